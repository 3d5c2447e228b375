"""The inside of a virtual nRF board. It runs in a process of its own, which alone loads unicorn."""
