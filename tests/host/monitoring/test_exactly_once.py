"""The device's own C event queue against `ictaband monitor` in its own process."""

import random
import subprocess
import sys
import time

from support.bench_headband import BenchHeadband
from support.monitoring import kept, summary, until

ALERTS, KILLS, DISCONNECTIONS = 1000, 5, 12
ROOM = 30  # of the 32 events that a device keeps; beyond that it reports an overflow


def test_a_thousand_alerts_reach_the_diary_once_each(sync_model, tmp_path):
    chance = random.Random(6)
    moments = chance.sample(range(20, ALERTS), KILLS + DISCONNECTIONS)
    kills, disconnections = moments[:KILLS], moments[KILLS:]
    lengths = [chance.randint(1, 4) for _ in range(ALERTS)]

    with BenchHeadband(sync_model, tmp_path, speed=200) as band:

        def start():
            command = [sys.executable, "-m", "ictaband", "monitor", "--wait", "--port", band.url]
            return subprocess.Popen(command, stdout=subprocess.DEVNULL)

        band.wire.set_noise(flip=0.002, drop=0.001, seed=6)  # one event frame in eight is spoilt
        monitor = start()
        try:
            for number, windows in enumerate(lengths):
                while band.pending > ROOM:
                    assert monitor.poll() is None
                    time.sleep(0.001)
                if number in disconnections:
                    band.plug(False)
                band.alert(windows)
                band.plug(True)
                if number in kills:
                    time.sleep(chance.uniform(0, 0.01))
                    monitor.kill()
                    monitor.wait()
                    monitor = start()
            until(lambda: band.pending == 0)
        finally:
            monitor.kill()
            monitor.wait()

    assert len(set(band.onsets)) == ALERTS
    for kind in ("alert", "alert-ended"):
        assert sorted(entry.onset_frame for entry in kept() if entry.kind == kind) == band.onsets
    assert not [entry for entry in kept() if entry.kind in ("overflow", "restart")]
    found = summary()
    assert sum(day.alerts for day in found.days) == ALERTS
    spans = sorted(alert.duration for alert in found.alerts)
    assert [span - spans[0] for span in spans] == [(each - 1) / 2 for each in sorted(lengths)]
