"""One module for each kind of board, registered in `ictaband_gen.build.BUILDERS`."""
