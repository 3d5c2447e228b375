"""Ictaband for MicroPython with ulab. A research tool, not a medical device."""
