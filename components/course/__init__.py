"""One installation: its settings, equations and lessons."""
