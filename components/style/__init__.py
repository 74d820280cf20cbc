"""How numbers, formulas and colours look."""
