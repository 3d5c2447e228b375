"""The library version, which firmware reports too. Formats have their own versions."""

__version__ = "0.1.0"
