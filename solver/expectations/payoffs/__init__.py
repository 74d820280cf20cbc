"""Read a payoff, and evaluate it on paths that are filled in between their nodes."""
