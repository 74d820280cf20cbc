"""The paper's experiments and matrices."""
