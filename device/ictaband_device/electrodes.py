"""What the host's readers and the Pi's sources both know of electrodes."""

STAND_INS = {"FP1": "AF3", "FP2": "AF4"}
"""For a forehead electrode that a headset lacks, its nearest neighbour."""
