"""The shadow of a ship, and how far to stand off from it."""
