"""Latency and cost of the runtime on the machine where it runs. See docs/bench.md."""
