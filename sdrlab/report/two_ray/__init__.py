"""Signal strength against the two-ray model."""
