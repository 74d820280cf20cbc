"""How far off a solution is, and which method and grid would do."""
