"""Physics, on arrays and numbers."""
