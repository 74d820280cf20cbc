"""The tree of a formula, and what can be computed from it."""
