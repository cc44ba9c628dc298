import csv
from pathlib import Path

import numpy as np
import nwbinspector
import pynwb
import pytest

from event_writers import events_in, write_brainvision, xdf_bytes

SUBJECT = ["--nwb", "subject_id=R12", "--nwb", "species=Rattus norvegicus", "--nwb", "sex=F",
           "--nwb", "age=P90D"]


def complaints(path):
    """What pynwb's validation finds, and all that nwbinspector holds to be more than advice."""
    return pynwb.validate(path=path) + [
        f"{each.check_function_name}: {each.message}"
        for each in nwbinspector.inspect_nwbfile(path)
        if each.importance != nwbinspector.Importance.BEST_PRACTICE_SUGGESTION]


def theta(count):
    noise = np.random.default_rng(1).normal(0, 0.3, count)
    return (np.sin(2 * np.pi * 7e-3 * np.arange(count)) + noise).astype("<f4")[:, None]


def test_half_an_hour_with_pulses_markers_blanks_trials_and_a_gap(neuromode):
    numbers = np.r_[:1_200_000, 1_200_250:1_800_000]
    cues = np.arange(10_000, 1_800_000, 60_001)
    Path("x.xdf").write_bytes(xdf_bytes(theta(1_800_000)[numbers], 9 + numbers / 1000, 1000,
                                        [(9 + cue / 1000, "cue é") for cue in cues], 5000))
    result = neuromode.json("lock", "x.xdf", "--band", "theta", "--blank", "5ms", "--sham", 0.2,
                            "--trial-on", "cue*", "-o", "out.nwb", "-o", "out.npy", *SUBJECT,
                            "--nwb", "session_start=2026-03-01T14:30:00+01:00",
                            "--trigger-log", "pulses.csv")
    assert complaints("out.nwb") == []
    with open("pulses.csv") as file:
        logged = list(csv.DictReader(file))
    with pynwb.NWBHDF5IO("out.nwb") as io:
        nwb = io.read()
        assert (nwb.subject.species, nwb.subject.age) == ("Rattus norvegicus", "P90D")
        assert nwb.session_start_time.isoformat() == "2026-03-01T14:30:00+01:00"
        outputs = nwb.processing["ecephys"]["outputs"]
        np.testing.assert_array_equal(outputs.data[:], np.load("out.npy")[numbers])
        np.testing.assert_allclose(outputs.timestamps[:], numbers / 1000)
        assert nwb.processing["ecephys"]["channels"]["label"][0] == "E0/phase"
        pulses = nwb.intervals["pulses"].to_dataframe()
        np.testing.assert_allclose(pulses.start_time, [float(row["seconds"]) for row in logged])
        assert pulses.outcome.tolist() == [row["outcome"] for row in logged] and len(logged) > 9000
        events = nwb.intervals["events"].to_dataframe()
        np.testing.assert_allclose(events.start_time, cues / 1000)
        assert set(events.label) == {"cue é"}
        np.testing.assert_allclose(nwb.trials["start_time"][:], np.r_[0, cues] / 1000)
        invalid = nwb.invalid_times.to_dataframe()
    length = (invalid.stop_time - invalid.start_time).groupby(invalid.reason).sum()
    assert length["missing"] == pytest.approx(0.25) and invalid.reason[0] == "silent"
    assert length["blanked"] == pytest.approx(result["blanked"] / 1000)


def test_a_decimated_run_keeps_the_inputs_times_and_reads_back(neuromode):
    write_brainvision("x", theta(9000), 1000, [1], [("Stimulus", "S1", 4321, 500)])
    neuromode.json("run", "x.vhdr", "--decimate", 10, "-o", "out.nwb", *SUBJECT)
    assert complaints("out.nwb") == []
    with pynwb.NWBHDF5IO("out.nwb") as io:
        nwb = io.read()
        outputs = nwb.processing["ecephys"]["outputs"]
        assert (outputs.rate, outputs.starting_time) == (100, 0.009)
        assert "pulses" not in nwb.intervals and "was not given" in nwb.notes
        event = nwb.intervals["events"].to_dataframe().iloc[0]
        assert (event.start_time, event.stop_time) == pytest.approx((4.321, 4.821))
    neuromode.json("run", "x.vhdr", "--decimate", 10, "-o", "out.h5", "--silent", "nan")
    neuromode.json("copy", "out.h5", "-o", "later.nwb", *SUBJECT)
    with pynwb.NWBHDF5IO("later.nwb") as io:
        nwb = io.read()
        assert nwb.processing["ecephys"]["outputs"].starting_time == 0.009
        assert nwb.intervals["events"]["start_time"][0] == pytest.approx(4.321)
        assert nwb.invalid_times["reason"][0] == "silent"
    neuromode.json("copy", "x.vhdr", "-o", "raw.nwb", *SUBJECT, "--trial-on", "S1")
    assert complaints("raw.nwb") == []
    back = neuromode.json("copy", "raw.nwb", "-o", "back.npy", "--events", "events.csv")
    assert back["channels"] == ["E0"] and (np.load("back.npy") == theta(9000)).all()
    assert events_in("events.csv") == [(4321, "Stimulus/S1", 1)] and back["breaks"] == 1


def test_no_subject_is_made_up(neuromode):
    source = "gen:white?rate=100&samples=3000"
    assert "subject_id, species, sex, age" in neuromode.json("run", source, "-o", "out.nwb")[
        "warnings"][0]
    with pynwb.NWBHDF5IO("out.nwb") as io:
        assert io.read().subject is None
    assert [text.split(":")[0] for text in complaints("out.nwb")] == ["check_subject_exists"]
    earlier = Path("out.nwb").read_bytes()
    for fact in "age=90 days", "species=rat", "session_start=2026-02-30T10:00:00Z", "weight=1":
        assert fact.split("=")[0] in neuromode.text("run", source, "-o", "out.nwb", "--nwb", fact,
                                                    status=2).stderr
    assert Path("out.nwb").read_bytes() == earlier
