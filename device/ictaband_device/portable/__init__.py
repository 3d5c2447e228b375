"""The headband's logic for both the Raspberry Pi and MicroPython.

These modules are copied onto MicroPython boards as they are. They import only each other and what
MicroPython has built in: no `typing`, `enum` or `dataclasses`.
"""
