"""Other ways to compute recipe `sync`, for the benchmarks to measure the core against."""
