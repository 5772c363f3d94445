"""A link beyond its horizon."""
