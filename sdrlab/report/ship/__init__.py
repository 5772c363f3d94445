"""A ship's shadow."""
