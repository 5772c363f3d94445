"""A link's plan."""
