"""The two nets of Lucasius et al. (2024), trained in NumPy and written as int8 .tflite files."""
