"""What a user states, read into one model."""
