"""Working through a folder of recordings."""
