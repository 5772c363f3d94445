"""Whether the two-ray model explains a set of readings, and what is wrong where it does not."""
