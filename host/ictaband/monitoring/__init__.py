"""Receiving a headband's alerts, and keeping them."""

from ictaband.monitoring.session import MonitorOptions, monitor
from ictaband.monitoring.status import Channel, Status

__all__ = ["Channel", "MonitorOptions", "Status", "monitor"]
