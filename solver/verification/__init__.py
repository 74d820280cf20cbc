"""How wrong a solution is: the pilot, the choice of method and grid, and the checks beside them."""
