"""Where alerts go. No output can make the detector wait."""
