"""The page's state, and the link that holds it."""
