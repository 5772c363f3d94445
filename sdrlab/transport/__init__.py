"""Records on their way from a receiver to the logger."""
