"""Calibration tables, and the estimators that fill them."""
