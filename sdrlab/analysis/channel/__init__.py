"""The statistics of a sounded or a fading channel."""
