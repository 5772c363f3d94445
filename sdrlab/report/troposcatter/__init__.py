"""A troposcatter link."""
