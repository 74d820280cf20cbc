"""A visitor's data and fits, which come with each request and go back with its reply."""
