"""Simulated wearers, and simulated discharges on real backgrounds. Everything is seeded."""

from ictaband.simulation.copies import add_discharges, add_mimics
from ictaband.simulation.noise import add_noise
from ictaband.simulation.patients import simulate_patient
from ictaband.simulation.wearers import simulate_wearer, simulate_wearers

__all__ = [
    "add_discharges",
    "add_mimics",
    "add_noise",
    "simulate_patient",
    "simulate_wearer",
    "simulate_wearers",
]
