"""What runs next to the electrodes in Python. It needs NumPy and pyserial only."""
