import subprocess
from pathlib import Path

import numpy as np
import pytest
import scipy.signal

from conftest import PROGRAM, ROOT, real_data

SMALL = "gen:retina?cells=8&trials=4&samples=120"
slow = pytest.mark.unsanitized


def autoregressive(*correlations, trials=40, bins=1000):
    noise = np.random.default_rng(1).normal(size=(len(correlations), trials, bins))
    return np.stack([scipy.signal.lfilter([np.sqrt(1 - a * a)], [1, -a], part)
                     for a, part in zip(correlations, noise)], axis=-1)


def bits(*correlations):
    return -np.log2(1 - np.square(correlations)).sum() / 2


def study(neuromode, command, raster, *options):
    np.save("x.npy", raster)
    return neuromode.json("population", command, "x.npy", *options)


@slow
def test_gaussian_processes_in_any_unit_and_what_one_meta_neuron_keeps(neuromode):
    mixing = np.random.default_rng(2).normal(size=(3, 3))
    x = autoregressive(0.9, 0.7, 0) @ mixing * [1e-6, 1, 1e4] + [0, 300, 0]
    rows = study(neuromode, "information", x, "--tau", "1,3", "--meta-neurons", "all,1",
                 "--restarts", 2)["results"]
    truths = [bits(0.9, 0.7), bits(0.9**3, 0.7**3), bits(0.9), bits(0.9**3)]
    assert [row["bits"] for row in rows] == pytest.approx(truths, rel=0.1)
    assert [row["gaussian"] for row in rows] == pytest.approx(truths, rel=0.1)
    assert all(abs(row["floor"]) < 0.02 and 0 < row["deviation"] < 0.1 for row in rows)


@slow
@pytest.mark.parametrize("binary", [False, True])
def test_independent_noise_holds_nothing(neuromode, binary):
    x = autoregressive(*[0] * 20)
    result = study(neuromode, "information", x > 1 if binary else x)
    assert -0.2 < result["bits"] < 0.02 and result["gaussian"] < 0.02 and result["floor"] is None


@slow
def test_embedding_the_independent_critic_and_synergy_on_a_crossed_pair(neuromode):
    x = autoregressive(0, 0, 0.8)
    x[:, 2:, 1] = 0.8 * x[:, :-2, 0] + 0.6 * x[:, 2:, 1]  # Cell 1 echoes cell 0, two bins later.
    one = bits(0.8)
    for options, truth in [([], one), (["--embed", 2], 2 * one),
                           (["--tau", 2, "--critic", "independent"], bits(0.64))]:
        assert study(neuromode, "information", x, *options)["bits"] == pytest.approx(truth, rel=0.1)
    found = study(neuromode, "synergy", x, "--tau", 2, "--context", 2, "--group-a", 0)
    assert [cell["self"] for cell in found["by_cell"]] == pytest.approx(
        [0, 0, bits(0.64)], abs=0.04)
    assert [cell["contextual"]["bits"] for cell in found["by_cell"]] == pytest.approx(
        [one, one, bits(0.64)], rel=0.1)
    assert found["groups"]["synergy"]["bits"] == pytest.approx(one, rel=0.1)
    assert found["by_size"][-1]["bits"] == pytest.approx(one + bits(0.64), rel=0.1)


@slow
def test_shuffles_remove_what_they_should(neuromode):
    """The cells share a stimulus, and cell 1 repeats the noise that cell 0 had a bin before."""
    x = autoregressive(0, 0, 0.9)
    x[:, :, 2] = x[0, :, 2]
    x[:, 1:, 1] = 0.8 * x[:, :-1, 0] + 0.6 * x[:, 1:, 1]
    stimulus = bits(np.corrcoef(x[0, 20:-1, 2], x[0, 21:, 2])[0, 1])
    for shuffle, truth in [("none", stimulus + bits(0.8)), ("per-cell", stimulus),
                           ("per-time", stimulus), ("time", 0)]:
        result = study(neuromode, "information", x, "--shuffle", shuffle, "--epochs", 1)
        assert result["gaussian"] == pytest.approx(truth, abs=0.05)


@slow
def test_timescales_agree_with_numpy_and_meta_neurons_pick_the_slow_mode(neuromode):
    x = autoregressive(0.95, 0.5, 0.1, 0)
    found = study(neuromode, "timescales", x, "--embed", 2, "--meta-neurons", 1, "--restarts", 2,
                  "--rate", 100, "--plot", "modes.svg")
    states = np.concatenate([x[:, 21:], x[:, 20:-1]], axis=2) - x.mean(axis=(0, 1)).tolist() * 2
    before, after = states[:, :-1].reshape(-1, 8), states[:, 1:].reshape(-1, 8)
    moduli = np.sort(np.abs(np.linalg.eigvals(after.T @ np.linalg.pinv(before.T))))[::-1]
    slowest = found["modes"][0]
    assert [np.hypot(*mode["eigenvalue"]) for mode in found["modes"][:2]] == pytest.approx(
        moduli[:2], abs=1e-3)
    assert slowest["timescale"] == pytest.approx(-0.01 / np.log(0.95), rel=0.1)
    assert slowest["overlap"] > 0.3 > found["modes"][1]["overlap"]
    assert found["features"][0]["timescale"] > 3 * found["features"][0]["shuffled_timescale"]


def test_the_toy_model_agrees_with_determinants(neuromode):
    a, b, c = 0.3, 0.4, 0.2
    same, across = np.array([[1, b], [b, 1]]), np.array([[a, c], [c, a]])
    joint = np.block([[same, across], [across, same]])
    together = np.log2(np.linalg.det(same) ** 2 / np.linalg.det(joint)) / 2
    assert neuromode.json("population", "synergy", "--toy", f"{a},{b},{c}") == pytest.approx(
        {"each": bits(a), "together": together, "synergy": together - 2 * bits(a)})


def test_a_table_of_spikes_is_the_same_raster(neuromode):
    neuromode.json("copy", SMALL, "-o", "x.npy")
    x = np.load("x.npy")
    x[:, -1] = 1
    rows = [f"{cell + 1};{20 * t + 7},5;{trial}\n" for trial, t, cell in zip(*np.nonzero(x))]
    Path("spikes.csv").write_text("Unit;spike_time_ms;Trial\n" + "".join(rows[::-1]))
    binned = neuromode.json("population", "information", "spikes.csv", "--bin", "20ms",
                            "--tau", "40ms", "--epochs", 1, "--threads", 1)
    direct = study(neuromode, "information", x, "--tau", 2, "--epochs", 1)
    assert (binned["bits"], binned["bins"], binned["rate"]) == (direct["bits"], 120, 50)
    assert study(neuromode, "information", x, "--tau", 2, "--epochs", 1,
                 "--seed", 2)["bits"] != direct["bits"]


def test_spike_tables_that_would_invent_information(neuromode):
    random = np.random.default_rng(1)

    def table(header, time, label="{}"):
        Path("spikes.csv").write_text(header + "\n" + "".join(
            f"{time(trial):.4f},{random.integers(2)},{random.integers(2)},{label.format(trial)}\n"
            for trial in range(4) for _ in range(400)))
        return "population", "information", "spikes.csv", "--bin", "20ms", "--epochs", 1

    header = "time,channel,unit,TrialNum"
    result = neuromode.json(*table(header, lambda trial: random.uniform(0, 2 + trial)))
    assert (len(result["cells"]), result["trials"]) == (4, 4)
    assert "3 trials fall silent early" in result["warnings"][0]
    late = table(header, lambda trial: random.uniform(2, 4))
    result = neuromode.json(*late, "--trial-bins", 201, "--epochs", 8)
    assert "4 trials are long silent at first" in result["warnings"][0]
    assert result["bins"] == 201 and result["bits"] < 0.05
    assert neuromode.json(*table("time_s,channel,unit,trial", lambda trial: random.uniform(0, 2)),
                          "--rate", 30)["bins"] in (100, 101)
    running_on = table(header, lambda trial: 2 * trial + random.uniform(0, 2))
    assert "each trial's start" in neuromode.text(*running_on, status=1).stderr
    labelled = table(header, lambda trial: random.uniform(0, 2), "T{}")
    assert "must be numbered" in neuromode.text(*labelled, status=1).stderr


@slow
def test_a_dead_channel_gets_no_weight(neuromode):
    x = autoregressive(0.9, 0.5, 0, trials=10) * [1, 1, 0]
    study(neuromode, "information", x, "--meta-neurons", 1, "--weights", "w.npy")
    live, weaker, dead = np.abs(np.load("w.npy")[0])
    assert live > weaker > dead


def test_mistakes_and_the_ceiling_are_named(neuromode):
    for options, cause in [(["--tau", 101], "too short"), (["--meta-neurons", 9], "more than"),
                           (["--critic", "independent", "--meta-neurons", 1], "independent"),
                           (["--weights", "w.csv"], "--meta-neurons")]:
        assert cause in neuromode.text("population", "information", SMALL, *options,
                                       status=2).stderr
    result = neuromode.json("population", "information", "gen:sine?samples=2000&channels=2",
                            "--test-batch", 4, "--batch", 32, "--epochs", 2)
    assert result["bits"] <= 2 and "ceiling" in result["warnings"][0]


@slow
def test_the_example_runs_learned_meta_neurons_live(neuromode):
    subprocess.run([ROOT / "tools/examples/meta-neurons.sh", PROGRAM], check=True, timeout=120,
                   capture_output=True)
    neuromode.json("copy", "gen:retina?seed=2&trials=2", "-o", "spikes.npy")
    weights = np.loadtxt("meta.csv", delimiter=",", skiprows=1)
    np.testing.assert_allclose(np.load("meta.npy"), np.load("spikes.npy") @ weights.T, atol=1e-5,
                               equal_nan=False)
    assert np.load("outputs.npy").shape == (2, 1200, 32) and (np.load("outputs.npy") > 0).any()


@slow
def test_the_checked_values_of_the_salamander(neuromode):
    retina = real_data("recordings/salamander-retina-160-cells.mat")
    rows = neuromode.json("population", "information", retina, "--tau", "1,5,25")["results"]
    assert [row["bits"] for row in rows] == pytest.approx([3.57, 3.10, 2.71], rel=0.1)
    assert rows[0]["floor"] == pytest.approx(0.80, rel=0.1)
    rows = neuromode.json("population", "information", retina, "--meta-neurons", "1,2,4,8",
                          "--floor", "no")["results"]
    assert [row["bits"] for row in rows] == pytest.approx([1.41, 2.10, 2.88, 3.37], rel=0.1)


@slow
def test_the_report_has_the_five_figures(neuromode):
    findings = neuromode.json("reproduce", "--only", "population", "--raster",
                              "gen:retina?cells=12&trials=10&samples=600", "--seeds",
                              2)["findings"]
    assert [finding["id"] for finding in findings] == [f"kline-{n}" for n in range(2, 7)]
    assert findings[0]["numbers"]["bits"][0] > findings[0]["numbers"]["bits"][-1]
    assert Path("report.html").read_text().count("<svg xmlns") == 5
    for finding in findings:
        assert {len(check["values"]) for check in finding["checks"]} == {2}
        assert not all(check["control_passes"] for check in finding["checks"])


@slow
def test_the_report_agrees_with_nothing_on_random_spikes(neuromode):
    np.save("x.npy", np.float32(np.random.default_rng(1).random((10, 600, 12)) < 0.1))
    findings = neuromode.json("reproduce", "--only", "population", "--raster", "x.npy", "--seeds",
                              1)["findings"]
    assert [finding["verdict"] for finding in findings] == 5 * ["differs"]
