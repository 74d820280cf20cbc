"""What all other packages build on: arrays, errors, limits and threads."""
