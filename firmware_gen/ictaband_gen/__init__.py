"""Model files, and the device code that is generated from them."""
