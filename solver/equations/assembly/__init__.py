"""Put the values into a text's statements, and assemble them into a model."""
