import csv
import os
import signal
import sys
import threading
import time

import h5py
import numpy as np
import pynwb
import pytest
from lsl_peers import LIBRARY, Listener, outlet, play

from conftest import real_data
from event_writers import events_in
from test_nwb_output import SUBJECT, complaints


@pytest.fixture(autouse=True)
def library(monkeypatch):
    monkeypatch.setenv("NEUROMODE_LSL", LIBRARY)


def rows_of(path):
    with open(path) as file:
        return list(csv.DictReader(file))


def sine(seconds):
    count = 500 * seconds
    noise = np.random.default_rng(1).normal(0, 0.2, count)
    return (np.sin(2 * np.pi * 8 * np.arange(count) / 500) + noise).astype("f4")[:, None]


def test_the_library_is_found_through_pylsl_or_asked_for(neuromode, monkeypatch):
    monkeypatch.delenv("NEUROMODE_LSL")
    monkeypatch.setenv("PATH", os.path.dirname(sys.executable))
    assert neuromode.json("info", "lsl://") == {"streams": []}
    monkeypatch.setenv("PATH", "/absent")
    assert "pip install pylsl" in neuromode.text("info", "lsl://", status=1).stderr


def test_streams_are_listed_and_a_name_that_two_share_is_refused(neuromode):
    senders = [outlet("EEG", 2, 250, "amp-1"), outlet("EEG", 3, 500, "amp-2")]
    runs = [neuromode.start("info", address) for address in ("lsl://", "lsl://EEG", "lsl://eeg")]
    chosen = neuromode.start("info", "lsl://EEG?source_id=amp-2")
    play(senders[1], np.zeros((100, 3)), 500, 10)
    assert [(each["source_id"], each["rate"]) for each in runs[0].result()["streams"]] == [
        ("amp-1", 250), ("amp-2", 500)]
    assert "fits 2 streams" in runs[1].communicate()[1] and runs[1].returncode == 2
    assert "which has EEG, EEG" in runs[2].communicate()[1] and runs[2].returncode == 1
    described = chosen.result()
    assert (described["channels"], described["units"]) == (["E0", "E1", "E2"], 3 * ["microvolts"])


def test_exact_values_markers_a_loss_and_a_restart(neuromode):
    x = np.random.default_rng(1).normal(0, 50, (3000, 4)).astype("f4")
    sender, cues = outlet("EEG", 4, 500), outlet("Cues", 1, 0, "cues", "string")
    run = neuromode.start("copy", "lsl://EEG", "-o", "x.h5", "--stop-after", 3500)
    assert cues.wait_for_consumers(30)

    def late_marker(first):
        if first == 2500:
            cues.push_sample(["late"], time.monotonic() - 0.1)

    play(sender, x, 500, 10, lost=[2000, 2010], before=late_marker,
         cues=(cues, {17: "go é", 2005: "in the gap"}))
    time.sleep(0.3)
    del sender
    sender = outlet("EEG", 4, 500)
    play(sender, x[:600], 500, 25)
    result = run.result()
    assert [result[key] for key in ("gaps", "missing", "restarts", "late_events")] == [1, 20, 1, 1]
    with h5py.File("x.h5") as file:
        numbers = np.r_[:2000, 2020:3500]
        assert (file["sample_numbers"][:] == numbers).all() and file["breaks"][:] == [3000]
        assert (file["data"][:] == x[numbers % 3000]).all()
        assert list(file["events/name"].asstr()) == ["go é", "in the gap", "late", "restart"]
        assert file["events/sample"][:2].tolist() == [17, 2005]
        assert file["events/sample"][2] + file["events/late"][2] in (2500, 2510)
        assert file["events/late"][2] > 25 and 5 < time.time() - file.attrs["start_time"] < 60


def test_outputs_and_events_go_out_with_the_inputs_stamps(neuromode):
    x = sine(6)
    sender, cues = outlet("EEG", 1, 500), outlet("Cues", 1, 0, "cues", "int32")
    run = neuromode.start("run", "lsl://EEG", "-o", "lsl://Out", "--insecure", "-o", "y.npy",
                          "--stop-after", len(x))
    listeners = []

    def listen(first):
        if first == 5:  # The outlets are made once the source has described itself.
            threading.Thread(target=lambda: listeners.extend(
                map(Listener, ["Out", "Out-events"]))).start()

    assert cues.wait_for_consumers(30)
    began, sent = play(sender, x, 500, 5, cues=(cues, {2800: 254}), before=listen)
    result = run.result()
    outputs, events = listeners
    outputs.join(10)
    first = len(x) - len(outputs.samples)
    assert first < 1500 and result["sinks"][0]["unheard"] == pytest.approx(first, abs=10)
    assert (np.float32(outputs.samples) == np.load("y.npy")[first:]).all()
    assert np.any(outputs.samples) and outputs.info.get_channel_labels()[0] == "E0/m1/pred_on"
    np.testing.assert_allclose(outputs.stamps, began + np.arange(first, len(x)) / 500, atol=5e-4)
    assert events.samples == [["Cues=254"]]
    assert events.stamps[0] == pytest.approx(began + 2800 / 500, abs=5e-4)
    delays = [outputs.arrivals[start - first + 4] - sent[start] for start in sent if start >= 1500]
    print("from outlet to inlet, in ms:", 1e3 * np.percentile(delays, [50, 99]))


def test_a_file_must_be_replayed_at_its_rate(neuromode):
    assert "--realtime" in neuromode.text("copy", "gen:white?rate=100", "-o", "lsl://x",
                                          "--insecure", status=1).stderr
    assert "--realtime" in neuromode.text("lock", "gen:white?rate=100", "--band", "theta", "--arm",
                                          "--to", "lsl://x", "--insecure", status=2).stderr


@pytest.mark.unsanitized
@pytest.mark.parametrize("age, query, goes_out", [(0.3, "", False), (-1.7e9, "", False),
                                                  (-1.7e9, "?clock=arrival", True)])
def test_old_samples_fire_nothing_however_evenly_they_come(neuromode, age, query, goes_out):
    sender = outlet("EEG", 1, 500)
    run = neuromode.start("lock", "lsl://EEG" + query, "--band", "6:10", "--to", "lsl://Pulses",
                          "--insecure", "--arm", "--stop-after", 4000)
    play(sender, sine(8), 500, 5, age=age)
    counts = run.result()["triggers"][0]
    assert counts["fired"] > 15  # Nobody listens, so a pulse that is let out is unreachable.
    assert counts["unreachable" if goes_out else "stale"] >= counts["fired"] - goes_out


@pytest.mark.unsanitized
def test_a_real_recording_with_markers_closes_the_loop(neuromode):
    """The alpha rhythm of the second half of the OpenBCI recording, in real time."""
    x = np.loadtxt(real_data("text/openbci-eeg.txt"), "f4", delimiter=",",
                   comments=("%", "Sample"), usecols=range(1, 9))[9000:19000]
    sender, cues = outlet("OpenBCI", 8, 250), outlet("Cues", 1, 0, "cues", "string")
    lock = ["--channels", "E6", "--band", "alpha", "--gate-on", "start", "--gate-off", "rest"]
    run = neuromode.start("lock", "lsl://OpenBCI", *lock, "--to", "lsl://Pulses", "--arm",
                          "--insecure", "-o", "run.nwb", *SUBJECT, "--trigger-log", "live.csv")
    assert cues.wait_for_consumers(30) and sender.wait_for_consumers(30)
    script, listeners = {1000: "start", 7000: "rest", 7500: "start"}, []

    def listen(first):
        if first == 4:
            threading.Thread(target=lambda: listeners.append(Listener("Pulses"))).start()

    _, sent = play(sender, x, 250, 4, cues=(cues, script), before=listen)
    time.sleep(0.2)
    run.send_signal(signal.SIGINT)
    result = run.result()
    listeners[0].join(10)
    logged = rows_of("live.csv")
    out = [int(row["sample"]) for row in logged if row["outcome"] == "sent"]
    assert listeners[0].samples == len(out) * [["lock"]] and len(out) > max(30, 0.9 * len(logged))
    assert result["missing"] == 0 and not any(7000 <= sample < 7500 for sample in out)
    delays = np.array(listeners[0].arrivals) - [sent[sample // 4 * 4] for sample in out]
    print(f"{len(out)} pulses; from outlet to inlet, in ms:", 1e3 * np.percentile(delays, [50, 99]))

    assert complaints("run.nwb") == []
    with pynwb.NWBHDF5IO("run.nwb") as io:
        tables = io.read().intervals
        events, pulses = tables["events"].to_dataframe(), tables["pulses"].to_dataframe()
    assert events.label.tolist() == list(script.values())
    np.testing.assert_allclose(events.start_time, np.array(list(script)) / 250, atol=5e-4)
    np.testing.assert_allclose(pulses.start_time[pulses.outcome == "sent"], np.array(out) / 250)
    neuromode.json("copy", "run.nwb", "--events", "events.csv")
    assert (1000, "start", 1) in events_in("events.csv")
