"""Ducts over the sea: the parabolic-equation model of a link, and what ducts do to a plan."""
