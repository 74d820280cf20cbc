"""A step in symbols, and the loop and back ends that take it through all cells."""
