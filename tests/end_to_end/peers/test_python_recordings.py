"""The recordings of MNE and SpikeInterface, as they are."""


import mne
import numpy as np
import pytest
import spikeinterface.core

from event_writers import events_in

pytestmark = pytest.mark.unsanitized


@pytest.fixture
def raw(nm):
    """A FIF file that is not loaded, is longer than a block, and does not start at sample 0."""
    x = 1e-5 * nm.generate("dead-leaves", channels=2, samples=700_000).T
    codes = 5 * (np.arange(700_000) % 50_000 // 100 == 3)
    made = mne.io.RawArray(np.vstack([x, codes]), mne.create_info(
        ["Cz", "Pz", "STI"], 250, ["eeg", "eeg", "stim"]), first_samp=1234, verbose="error")
    made.set_annotations(mne.Annotations([10, 2500], [0, 2], ["go", "BAD_blink"]))
    made.save("x_raw.fif", verbose="error")
    return mne.io.read_raw_fif("x_raw.fif", verbose="error")


def test_raw_brings_its_rate_names_and_events(nm, raw):
    recording = nm.read(raw)
    assert (recording.channels, recording.units, recording.rate) == (["Cz", "Pz"], ["V", "V"], 250)
    assert (recording.values == raw.get_data("eeg").T.astype("f4")).all() and not raw.preload
    assert [[e.sample, 0, e.value] for e in recording.events if e.name == "STI" and e.value] \
        == mne.find_events(raw, verbose="error").tolist() != []
    assert [e.sample for e in recording.events if e.name != "STI"] == mne.events_from_annotations(
        raw, regexp=None, verbose="error")[0][:, 0].tolist()

    layer = nm.Layer(memory="20s")
    outputs = layer.process(raw)
    assert layer.output_names()[0] == "Cz/m1/pred_on" and outputs[-99:].any()
    assert outputs.tobytes() == nm.Layer(memory=5000).process(recording.values).tobytes()
    assert nm.Layer(memory="20s").fit(raw).transform(raw).shape == outputs.shape
    with pytest.raises(nm.UsageError, match="has the channels"):
        layer.process(raw.copy().pick(["Pz", "Cz"]))

    summary = nm.run(raw, "out.h5", channels="Pz", events="events.csv", blank_on="BAD*",
                     blank_for="0s", trial_on="STI=5")
    assert (summary["blanked"], summary["breaks"], summary["channels"]) == (500, 14, ["Pz"])
    assert (1234 + 2500, "go", 1) in events_in("events.csv")
    assert len(nm.read("out.h5").events) == len(recording.events) + 1


def test_epochs_are_trials_and_joined_recordings_break(nm, raw):
    epochs = mne.Epochs(raw, mne.find_events(raw, verbose="error"), {"tone": 5}, -0.2, 7.796,
                        verbose="error")
    recording = nm.read(epochs)
    expected = epochs.get_data("eeg", verbose="error").transpose(0, 2, 1)
    assert (recording.values == expected.astype("f4")).all()
    assert recording.events[1] == nm.Event(2000 + 50, "tone", 5)
    outputs = nm.Layer().process(epochs)
    assert outputs.any() and outputs.tobytes() == nm.Layer().process(expected).tobytes()
    assert outputs.shape == (14, 2000, 16)
    joined = mne.concatenate_raws([raw.copy().crop(0, 4), raw.copy().crop(9, 11)], verbose="error")
    assert nm.read(joined).breaks == [1001]


def test_spikeinterface_segments_in_microvolts(nm):
    segments = [np.random.default_rng(1).integers(-99, 99, (count, 3), "i2")
                for count in (400_000, 77)]
    recording = spikeinterface.core.NumpyRecording(segments, 30000, channel_ids=["a", "b", "c"])
    recording.set_channel_gains(0.25)
    recording.set_channel_offsets(-1)
    ours = nm.read(recording)
    assert (ours.channels, ours.rate, ours.breaks) == (["a", "b", "c"], 30000, [400_000])
    assert (ours.values == np.concatenate([recording.get_traces(i, return_in_uV=True)
                                           for i in (0, 1)])).all()
    assert nm.run(recording, decimate="1000Hz")["layers"][0]["rate"] == 1000


def test_a_recording_that_cannot_be_read_replaces_no_file(nm, raw, tmp_path):
    nm.run("gen:white?samples=2000", "out.npy")
    earlier = (tmp_path / "out.npy").read_bytes()
    (tmp_path / "x_raw.fif").unlink()
    with pytest.raises(nm.Error, match="could not be read"):
        nm.run(raw, "out.npy")
    assert (tmp_path / "out.npy").read_bytes() == earlier
