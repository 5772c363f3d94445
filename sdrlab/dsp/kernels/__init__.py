"""The vector kernels, and how they are compiled."""
