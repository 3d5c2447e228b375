"""Small recordings for the readers' tests. edfio writes them, and `patch` spoils them."""

import datetime

import edfio
import numpy as np

S4 = ["Fp1", "Fp2", "T5", "T6"]

_FIXED_FIELDS = {
    "patient": (8, 80),
    "date": (168, 8),
    "time": (176, 8),
    "header_bytes": (184, 8),
    "reserved": (192, 44),
    "records": (236, 8),
    "record_seconds": (244, 8),
    "signals": (252, 4),
}
_SIGNAL_FIELDS = {
    "label": (0, 16),
    "unit": (96, 8),
    "physical_max": (112, 8),
    "digital_max": (128, 8),
    "samples": (216, 8),
}


def noise(seconds, channels, rate=250, seed=0):
    """Frames x channels in microvolts, with two decimals so that text holds them exactly."""
    return np.random.default_rng(seed).normal(0, 30, (round(seconds * rate), channels)).round(2)


def write_edf(path, labels=S4, seconds=10, *, data=None, rate=250, notes=None, start=None, **more):
    """Write an EDF, or a BDF by its suffix; return the frames as edfio reads them back."""
    data = noise(seconds, len(labels), rate) if data is None else data
    is_bdf = path.suffix.lower() == ".bdf"
    signal, file = (edfio.BdfSignal, edfio.Bdf) if is_bdf else (edfio.EdfSignal, edfio.Edf)
    unit = more.pop("unit", "uV")
    signals = [
        signal(column, rate, label=label, physical_dimension=unit)
        for label, column in zip(labels, data.T, strict=True)
    ]
    annotations = None if notes is None else [edfio.EdfAnnotation(*note) for note in notes]
    starttime = start and datetime.time.fromisoformat(start)
    path.parent.mkdir(parents=True, exist_ok=True)
    file(signals, annotations=annotations, starttime=starttime, **more).write(path)
    return np.array([one.data for one in signals]).T


def patch(path, field, value, signal=None):
    """Overwrite one field of the header."""
    data = bytearray(path.read_bytes())
    if signal is None:
        at, width = _FIXED_FIELDS[field]
    else:
        before, width = _SIGNAL_FIELDS[field]
        at = 256 + before * int(data[252:256]) + signal * width
    data[at : at + width] = (value if isinstance(value, bytes) else value.encode()).ljust(width)
    path.write_bytes(data)


def drop_records(path, first, stop):
    """Cut records out of an EDF+ file. The others keep their times, which leaves a gap."""
    data = path.read_bytes()
    header, records = int(data[184:192]), int(data[236:244])
    size = (len(data) - header) // records
    path.write_bytes(data[: header + first * size] + data[header + stop * size :])
    patch(path, "records", str(records - (stop - first)))
    patch(path, "reserved", "EDF+D")
