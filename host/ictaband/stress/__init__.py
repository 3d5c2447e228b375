"""Would this headband see a seizure on this head? Real absences, added to the wearer's own EEG."""

from ictaband.stress.adding import add_absences
from ictaband.stress.trial import NOTICE, Outcome, Stress, stress_test

__all__ = ["NOTICE", "Outcome", "Stress", "add_absences", "stress_test"]
