"""The check-up of the installation, and the cabled self-test of a radio."""
