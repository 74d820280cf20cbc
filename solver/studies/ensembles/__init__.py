"""Many paths of one equation, measured in cached batches and summarised for the page."""
