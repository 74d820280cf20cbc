"""A closed grammar for formulas: text becomes a tree, and a tree becomes numbers or TeX."""
