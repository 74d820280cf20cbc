"""The weights of a kernel on a grid, and the quick ways of summing over the past with them."""
