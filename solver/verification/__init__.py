"""How wrong a solution is: the refinement study, the choice of m, and the checks beside it."""
