"""Signal processing, on arrays and numbers."""
