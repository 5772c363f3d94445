"""Simulated field campaigns with a known truth, to score `validate` and `water` on.

The simulator imports nothing from sdrlab, so that a mistake in the product's physics cannot hide in both.
`product` alone touches sdrlab, through its command line. `scripts/verdict_table.py` prints the scores.
"""
