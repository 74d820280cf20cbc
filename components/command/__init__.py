"""The walsh-lab command."""
