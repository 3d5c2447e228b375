"""Train seizure detectors on recorded EEG and run them, bit for bit, on a headband."""
