"""From a whole text, or from an Equation's parts, to statements."""
