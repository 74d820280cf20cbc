"""The kernels' weights, and the quick ways of summing over the past."""
