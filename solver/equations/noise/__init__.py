"""The random paths that drive an equation, and the seeds that name them."""
