from pathlib import Path

import numpy as np
import pytest
import scipy.stats

NITIME = Path("/usr/lib/python3/dist-packages/nitime/data")


def orthogonal_to(*alphas):
    """Taps, newest first, whose only zeros on the positive axis are at exp(alpha)."""
    return np.convolve(np.poly(np.exp(alphas)), np.hanning(14 - len(alphas))[1:-1] + 0.1)


FILTERS = np.array([orthogonal_to(-0.4), orthogonal_to(0.3), orthogonal_to(-0.5, 0.6),
                    np.exp(-0.2 * np.arange(12)), -orthogonal_to(-0.9)])


def test_classes_crossings_and_intervals(neuromode):
    np.savetxt("f.csv", FILTERS.T, delimiter=",")
    result = neuromode.json("classify", "f.csv", "--time-axis", "newest-first", "--rate", 100,
                            "--plot", "f.svg")
    filters = result["filters"]
    assert [f["class"] for f in filters] == [
        "predictive", "retrospective", "both", "neither", "predictive"]
    assert sum((f["orthogonal"] for f in filters), []) == pytest.approx([-40, 30, -50, 60, -90])
    assert (filters[3]["aligned"], filters[3]["alignment"]) == pytest.approx((20, 1), rel=1e-4)
    assert filters[0]["step_response"] == pytest.approx(
        np.cumsum(FILTERS[0]) / np.linalg.norm(FILTERS[0]))
    assert result["population"]
    for share in result["population"].values():
        assert share["interval"] == pytest.approx(
            list(scipy.stats.binomtest(share["count"], 5).proportion_ci()))


def test_the_time_axis_must_be_stated_and_matters(neuromode):
    np.save("f.npy", np.r_[FILTERS[:2], np.zeros((1, 12))])
    assert "--time-axis" in neuromode.text("classify", "f.npy", status=2).stderr
    result = neuromode.json("classify", "f.npy", "--time-axis", "oldest-first", "--layout", "rows")
    assert [f["class"] for f in result["filters"]] == ["retrospective", "predictive"]
    assert result["left_out"] == 1


def test_our_own_filters(neuromode):
    neuromode.json("fit", "gen:dead-leaves", "--filters", "f.json")
    classes = {f["name"]: f["class"] for f in neuromode.json("classify", "f.json")["filters"]}
    assert (classes["ch0/m1/pred"], classes["ch0/m1/retro"]) == ("predictive", "retrospective")


def test_the_gabor_fit_finds_a_gabor_function_in_noise(neuromode):
    rng = np.random.default_rng(1)
    k = np.arange(100)[:, None] - rng.uniform(10, 40, 20)
    clean = np.exp(-(k / rng.uniform(5, 20, 20))**2) * np.cos(
        rng.uniform(0.05, 0.5, 20) * k + rng.uniform(0, 6, 20))
    clean /= np.linalg.norm(clean, axis=0)
    np.save("f.npy", clean + rng.normal(0, 0.02, clean.shape))
    result = neuromode.json("classify", "f.npy", "--time-axis", "newest-first", "--layout",
                            "columns", "--gabor", "--threshold", 0.005)
    fitted = np.array([f["taps"] for f in result["filters"]]).T
    assert (fitted * clean).sum(axis=0).min() > 0.99
    assert not fitted[-5:].any()


def test_the_grasshopper_receptor(neuromode):
    stimulus, spikes = (NITIME / f"grasshopper_{name}1.txt" for name in ("stimulus", "spike_times"))
    if not stimulus.exists():
        pytest.skip("needs the recordings in python3-nitime")
    result = neuromode.json("classify", stimulus, "--rate", 20000, "--spikes", spikes,
                            "--spike-unit", "us", "--window", "20ms")
    x, at = np.loadtxt(stimulus)[:, 1], np.loadtxt(spikes).astype(int) // 50
    average = x[at[at >= 399, None] - np.arange(400)].mean(axis=0) - x.mean()
    assert result["filters"][0]["taps"] == pytest.approx(
        average / np.linalg.norm(average), abs=1e-6)
    assert result["filters"][0]["peak"] == pytest.approx(0.006, abs=5e-4)
