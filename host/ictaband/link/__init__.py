"""Talking to a headband, real or virtual."""

from ictaband.link.connection import Link
from ictaband.link.faults import explain_fault, fault_name, faults_in
from ictaband.link.injection import Injection
from ictaband.link.transport import LinkError, SerialTransport, Transport

__all__ = [
    "Injection",
    "Link",
    "LinkError",
    "SerialTransport",
    "Transport",
    "explain_fault",
    "fault_name",
    "faults_in",
]
