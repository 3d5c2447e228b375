import json
import time

import pytest

from ictaband.bench import bench, report
from ictaband.hil.tolerance import compare_windows_roughly
from ictaband.recordings import Recording, read_recording, sample_path
from ictaband.virtual import start_virtual
from ictaband_device.bench import figures
from ictaband_device.bench.local import bench_locally
from ictaband_device.errors import IctabandError
from ictaband_device.runtime.deployment import Deployment
from ictaband_gen.deployment import deploy
from support.models import trained
from support.needs import need_module
from support.pi import on_host, sample_counts


@pytest.fixture(scope="module")
def minute():
    return Recording.from_array(read_recording(sample_path()).microvolts("s6", 0, 60), 250, "s6")


def test_a_local_run_reports_the_contracts_keys(cli, sync_model, tmp_path):
    sync_model.save(tmp_path / "model.json")
    flags = ["--model", tmp_path / "model.json", "--seconds", 1, "--json"]
    result = json.loads(cli("bench", *flags).stdout)
    latency, host = result["latency_us"], on_host(sync_model, (0, sample_counts()))
    assert 0 < latency["p50"] <= latency["p99"] <= latency["max"]
    assert sum(each["count"] for each in result["histogram"]) == 2 * host.watched_seconds
    assert result["paced"]["deadlines"] == 250
    assert min(result[key] for key in ("instructions_per_second", "ram_bytes", "flash_bytes")) > 0
    assert len(result["alert_delay_s"]["each"]) == 3
    assert result["machine"]["model"] in report(result)


def test_a_slow_classifier_shows_in_its_stage_and_misses_deadlines(sync_model):
    def slow(features):
        time.sleep(0.01)
        return 0

    fast = deploy(sync_model)
    slowed = Deployment(fast.library, fast.model_hash, fast.recipe, fast.channels, slow)
    result = bench_locally(slowed, "sample", [(0, sample_counts()[:9000])], None, 1)
    assert result["latency_us"]["p50"] >= result["stages_us"]["detect"]["p50"] >= 10_000
    assert result["paced"]["missed_deadlines"] >= 2


def test_a_boards_counts_are_labelled_as_emulated_and_grow_on_a_smaller_core(sync_model, minute):
    m4, m0 = (bench(sync_model, minute, board=name) for name in ("nrf52840-dk", "microbit"))
    assert m0["instructions_per_second"] > m4["instructions_per_second"] > m4["window_instructions"]
    assert m4["image"]["flash_bytes"] > m4["flash_bytes"]
    assert "latency_us" not in m4 and "emulated cortex-m0" in report(m0)


def test_a_port_gives_round_trips_and_the_devices_cycles(sync_model, minute):
    with start_virtual(sync_model, "rpi") as device:
        result = bench(sync_model, minute, port=device.url)
    cycles = result["cycles"]
    assert result["windows"] == 40
    assert 0 < cycles["longest_window"] / 1000 < result["window_round_trip_us"]["max"]
    assert f"{cycles['per_second_of_eeg']:,} a second of EEG" in report(result)


def test_alert_delay_counts_each_seizures_first_alert_only():
    delays = figures.alert_delays([5, 12, 13, 90], [(10, 5), (50, 5), (89, 3)])
    assert delays == {"median": 1.5, "each": [2, None, 1]}


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"board": "micropython"}, "measure it with --port"),
        ({"board": "microbit", "port": "x"}, "leave out the board"),
        ({"tflite": True}, "classifier lda has no .tflite"),
    ],
)
def test_what_cannot_be_measured_is_refused(sync_model, options, complaint):
    with pytest.raises(IctabandError, match=complaint):
        bench(sync_model, **options)


def test_a_net_in_litert_scores_as_the_generated_c_does():
    need_module("ai_edge_litert")
    model = trained("sync", "mlp")
    host = on_host(model, (0, sample_counts())).windows
    windows = deploy(model, tflite=True).new_core().push(sample_counts())
    assert len(set(windows["score"])) > 10
    assert list(compare_windows_roughly(host, windows, model)) == []


def test_a_failing_interpreter_is_an_error_and_not_silence(sync_model):
    core = deploy(sync_model).new_core()
    core.set_score(lambda features: 1 // 0)
    with pytest.raises(ZeroDivisionError):
        core.push(sample_counts())
