"""Cost and latency of a model: on this machine, on an emulated board, or on a real one."""

from ictaband.bench.measuring import bench
from ictaband.bench.report import report

__all__ = ["bench", "report"]
