"""Measurements against predictions: fits, verdicts, statistics."""
