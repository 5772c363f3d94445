"""What the sounder saw."""
