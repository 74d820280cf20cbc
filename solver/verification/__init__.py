"""What errors are measured against, and how far it can be trusted."""
