"""Sample paths in chunks, and turn their moments into a value and its error."""
