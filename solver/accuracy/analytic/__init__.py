"""What follows from an equation's form alone: exact solutions, and its interpretation."""
