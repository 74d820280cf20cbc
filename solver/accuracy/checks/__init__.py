"""Checks for faults that refining the grid cannot show."""
