"""Logs as receivers write them: absent rows, pauses, ceilings and gain steps."""
