"""A link over its terrain."""
