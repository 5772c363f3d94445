"""Frequency-hopping strategies, as causal state machines."""
