"""The parts of the page that all views share."""
