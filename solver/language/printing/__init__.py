"""Trees and statements as text that reads back the same, and as TeX."""
