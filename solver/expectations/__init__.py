"""The mean of a payoff, with its sampling error and its bias from the grid."""
