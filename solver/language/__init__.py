"""From a text to statements, whose formulas are trees; and back to text and TeX."""
