"""Seizure labels, from the files and annotations that hold them."""
