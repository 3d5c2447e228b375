"""int8 TensorFlow Lite files: reading, writing, and device code that computes as TFLite Micro."""
