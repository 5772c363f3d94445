"""The calibration procedures and their instruments."""
