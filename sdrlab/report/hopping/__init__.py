"""What hopping gains."""
