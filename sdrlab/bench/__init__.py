"""Procedures with a radio on the bench: the self-test, the check-up and calibration."""
