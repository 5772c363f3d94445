"""Predictions before going out."""
