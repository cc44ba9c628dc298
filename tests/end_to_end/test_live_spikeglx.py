import signal
import time

import h5py
import numpy as np
import pytest

from conftest import wait_until
from event_writers import edges, events_in
from spikeglx import SpikeGlx, counts


@pytest.fixture
def rig():
    server = SpikeGlx()
    yield server
    server.shutdown()
    server.server_close()


def recorded():
    with h5py.File("x.h5") as file:
        return file["sample_numbers"][:], file["data"][:], file["breaks"][:]


def test_only_the_chosen_channels_are_fetched_and_scaled(neuromode, rig):
    run = neuromode.start("copy", rig.address, "--channels", "LF1,AP2", "-o", "x.h5",
                          "--events", "events.csv", "--stop-after", 4000)
    wait_until(lambda: rig.connections)
    time.sleep(0.3)  # It has connected before the run.
    rig.run()
    result = run.result()
    numbers, values, _ = recorded()
    assert (result["channels"], result["rate"], result["missing"]) == (["LF1", "AP2"], 5000, 0)
    np.testing.assert_array_equal(values, counts(numbers[0], 4000, [4, 2]) * [4.6875, 2.34375])
    assert rig.fetched == {2, 4, 6}
    assert events_in("events.csv") == edges(counts(numbers[0], 4000, [6])[:, 0], {6: "sync"},
                                            numbers[0])
    assert neuromode.json("info", rig.address)["units"] == 6 * ["uV"]
    assert "Invalid stream" in neuromode.text("info", rig.address, "--stream", "imec1",
                                              status=1).stderr


def test_a_stall_is_a_gap_a_short_outage_loses_nothing_and_a_new_run_is_a_break(neuromode, rig):
    rig.run()
    run = neuromode.start("copy", rig.address, "--channels", "AP1", "-o", "x.h5")
    wait_until(lambda: rig.fetched)
    time.sleep(0.4)
    rig.awake.clear()
    time.sleep(0.8)
    rig.awake.set()
    time.sleep(0.4)
    rig.unplugged = True
    wait_until(lambda: rig.connections > 1)
    rig.unplugged = False
    time.sleep(0.5)
    rig.began = None
    time.sleep(0.5)
    rig.run()
    time.sleep(0.6)
    run.send_signal(signal.SIGINT)
    result = run.result()
    numbers, values, breaks = recorded()
    assert rig.late == result["gaps"] == 1 and result["missing"] > 3500
    assert (result["reconnects"], result["restarts"], len(breaks)) == (1, 1, 1)
    before = numbers < breaks[0]
    np.testing.assert_array_equal(values[before, 0], (numbers[before] % 1000 - 1000) * 2.34375)


def test_another_rate_ends_the_run(neuromode, rig):
    rig.run()
    run = neuromode.start("copy", rig.address, "-o", "null:")
    wait_until(lambda: rig.fetched)
    time.sleep(0.3)
    rig.began = None
    time.sleep(0.3)
    rig.rate = 2500
    rig.run()
    assert "the rig changed" in run.result(1)["error"]


@pytest.mark.unsanitized
def test_pulses_on_a_card_outlast_the_idle_limit(neuromode, rig):
    rig.idle_seconds = 6
    rig.run()
    network = neuromode.text("lock", "--band", "6:10", "--print-network", "--to",
                             rig.address + "?output=Dev1/port0/line2").stdout
    with open("loop.toml", "w") as file:
        file.write(network.replace('"5s"', '"8s"'))
    result = neuromode.json("run", rig.address, "--channels", "AP0", "--network", "loop.toml",
                            "--arm", "--stop-after", 55_000)
    sent = result["triggers"][0]["sent"]
    assert sent >= 15 and rig.connections == 2
    assert [bits for _, bits in rig.levels].count(4) == sent
    assert rig.levels[0] == rig.levels[-1] == ("Dev1/port0/line2", 0)
