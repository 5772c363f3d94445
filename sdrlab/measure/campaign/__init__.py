"""The two ends of a field campaign."""
