"""The two likelihoods: a filter without memory, and a normal law of all readings with it."""
