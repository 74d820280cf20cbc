"""From a model and its noise to paths."""
