"""Jobs on samples: sounding, signal strength, transmitting, campaigns, calibration and self-tests."""
