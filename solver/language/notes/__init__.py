"""What the reader says about a text: hints at mistakes, and notes on ambiguous notation."""
