"""Many paths, summarised."""
