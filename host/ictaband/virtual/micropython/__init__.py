"""A virtual MicroPython board: the real interpreter with ulab, compiled to WebAssembly."""
