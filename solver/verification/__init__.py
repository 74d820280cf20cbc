"""How wrong a result is: the refinement study, reference solutions, and the checks beside them."""
