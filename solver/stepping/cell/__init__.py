"""The parts of one cell's step, from which the schemes are written."""
