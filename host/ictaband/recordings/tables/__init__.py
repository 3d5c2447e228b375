"""Signals in text tables, from headsets and from spreadsheets."""
