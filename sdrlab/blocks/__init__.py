"""Thin GNU Radio blocks over the signal processing."""
