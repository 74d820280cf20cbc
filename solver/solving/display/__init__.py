"""Results as people read them, on the page and in a notebook."""
