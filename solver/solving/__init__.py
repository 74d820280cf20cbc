"""What `solve` does: run the paths in batches, and then check them."""
