"""fit, theory and the generators against NumPy and SciPy."""

import json
import xml.etree.ElementTree as xml
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg

from conftest import real_data


def generated(neuromode, address):
    neuromode.json("copy", "gen:" + address, "-o", "x.npy")
    return np.load("x.npy").astype(float)


def test_fit_of_the_lfp_prints_the_whole_spectrum(neuromode):
    lfp = real_data("recordings/rat-hippocampus-lfp.npy")
    spectrum = neuromode.json("fit", lfp)["neurons"][0]["spectrum"]
    assert len(spectrum) == 10
    assert spectrum[:4] == pytest.approx([0.99967, 0.50023, 0.49468, 0.31621], abs=1e-5)


def test_fit_keeps_the_digits_of_float64(neuromode):
    rng = np.random.default_rng(1)
    exponents = np.array([1.5, 1, 0, -1, -1.5])
    trials = rng.uniform(-1, 1, (200, 5)) @ np.exp(np.outer(exponents, 0.05 * np.arange(80)))
    np.save("x.npy", (trials + rng.normal(0, 1e-9, trials.shape))[:, :, None])
    neuron = neuromode.json("fit", "x.npy", "--model", "mode", "--lags", 5, "--modes", 5,
                            "--no-center", "--rate", 20)["neurons"][0]
    assert neuron["growth_rates"] == pytest.approx(exponents, abs=1e-3)
    assert neuron["phases"][0] == 5


@pytest.mark.parametrize("model", ["coherent", "mode"])
def test_run_uses_fitted_filters_frozen(neuromode, model):
    x = generated(neuromode, "dead-leaves?samples=3000")[:, 0]
    neuromode.json("fit", "x.npy", "--model", model, "--lags", 7, "--filters", "f.json")
    saved = Path("f.json").read_text()
    neuron = json.loads(saved)["neurons"][0]
    taps = neuron["modes"][0]["predictive"]
    expected = np.convolve(x, taps)[:3000] - np.dot(taps, neuron["mean"])
    for option in ("--load", "--filters"):
        neuromode.json("run", "x.npy", option, "f.json", "--freeze", "--output", "linear",
                       "-o", "y.npy")
        assert np.load("y.npy")[13:, 0] == pytest.approx(expected[13:], abs=1e-5)
    assert Path("f.json").read_text() == saved
    assert "--lags 7" in neuromode.text("run", "x.npy", "--load", "f.json", "--lags", 8,
                                        status=2).stderr


@pytest.mark.parametrize("command", [["run"], ["fit"], ["run", "--model", "mode"]])
def test_a_plot_is_svg_with_names_as_text(neuromode, command):
    np.savetxt("x.csv", generated(neuromode, "ar?samples=900"), header="<b>&", comments="")
    neuromode.json(*command, "x.csv", "--plot", "x.svg")
    words = [node.text for node in xml.parse("x.svg").iter() if node.text]
    assert "<b>&: predictive" in words and "weight" in words


@pytest.mark.parametrize("a, stability", [
    ([[-1, 1.5], [0, -2]], "stable"), ([[1, 1.5], [0, -2]], "saddle"),
    ([[1, 0.5, 0], [0, 2, 1], [0.2, 0, 3]], "unstable")])
def test_ou_theory(neuromode, a, stability):
    theory = neuromode.json("theory", "ou", "--A", a, "--tau", 0.7)
    sigma = scipy.linalg.solve_continuous_lyapunov(np.array(a, float), -np.eye(len(a)))
    flow = scipy.linalg.expm(0.7 * np.array(a))
    adjoint = np.linalg.solve(sigma, flow @ sigma)
    assert theory["stability"] == stability
    assert np.allclose(theory["sigma"], sigma)
    assert [pair["squared"] for pair in theory["pairs"]] == pytest.approx(
        sorted(np.linalg.eigvals(flow.T @ adjoint), reverse=True))
    for pair in theory["pairs"]:
        v, u = np.array(pair["predictive"]), np.array(pair["retrospective"])
        assert v.any() and u.any()  # Zeros would satisfy both equations.
        assert np.allclose(flow.T @ adjoint @ v, pair["squared"] * v)
        assert np.allclose(adjoint @ flow.T @ u, pair["squared"] * u)


def test_ou_theory_says_when_there_is_no_answer(neuromode):
    assert "sum to 0" in neuromode.text("theory", "ou", "--A", "1,0;0,-1", status=2).stderr


def test_equations_10_and_11(neuromode):
    exponents = np.array([0.3, -0.2, -1])
    x = np.exp(np.outer(np.arange(12), exponents)).sum(axis=1)
    system = ["--exponents", "0.3,-0.2,-1", "--coefficients", "1,1,1", "--samples", 12,
              "--lags", 4, "--noise", 0.1]
    windows = np.lib.stride_tricks.sliding_window_view(x, 4)[:, ::-1]
    now, later, noise = windows[:-1], windows[1:], 0.01 * np.eye(4)
    expected = (later.T @ now / 8 + 0.01 * np.eye(4, k=-1)) @ np.linalg.inv(now.T @ now / 8 + noise)
    assert np.allclose(neuromode.json("theory", "transition", *system)["matrix"], expected)

    filters = neuromode.json("theory", "optimal-filter", *system)
    assert np.exp(-np.outer(exponents, range(4))) @ filters["noiseless"] == pytest.approx([1, 0, 0])
    moments = windows.T @ windows / 9
    assert np.allclose(filters["optimal"],
                       np.linalg.solve(moments + noise, moments @ filters["noiseless"]))


def test_generators_with_closed_forms(neuromode):
    t = np.arange(60)
    assert generated(neuromode, "sine?frequency=8&rate=100&samples=60")[:, 0] == pytest.approx(
        np.sin(2 * np.pi * 0.08 * t), abs=1e-6)
    assert np.array_equal(generated(neuromode, "step?at=9&samples=60")[:, 0], t >= 9)
    assert np.array_equal(generated(neuromode, "pulses?at=0&width=3&period=20&samples=60")[:, 0],
                          t % 20 < 3)
    trials = generated(neuromode, "exponentials?exponents=-1,0.5-2i&coefficients=2,1&samples=60")
    assert trials[7, :, 0] == pytest.approx(
        2 * np.exp(-0.05 * t) + np.exp(0.025 * t) * np.cos(0.1 * t), abs=1e-6)


def test_generators_with_known_statistics(neuromode):
    a = np.array([[-1, 1.5], [0, -2]])
    sigma = scipy.linalg.solve_continuous_lyapunov(a, -np.eye(2))
    assert np.allclose(np.cov(generated(neuromode, "ou?step=2").T), sigma, atol=0.02)
    assert generated(neuromode, "ou?step=2&C=1,1").var() == pytest.approx(sigma.sum(), rel=0.03)
    saddle = generated(neuromode, "ou?A=1,0;0,-2&trials=4000&samples=11")
    assert saddle[:, 10, 0].var() == pytest.approx(1.5 * np.e**2 - 0.5, rel=0.07)

    x = generated(neuromode, "ar?coefficients=1.2,-0.5")[:, 0]
    assert np.linalg.lstsq(np.c_[x[1:-1], x[:-2]], x[2:], rcond=None)[0] == pytest.approx(
        [1.2, -0.5], abs=0.01)
    grid = np.linspace(-3, 3, 601)
    boltzmann = np.average(grid**2, weights=np.exp(-(grid**2 - 1)**2 / 0.3))
    assert (generated(neuromode, "double-well")**2).mean() == pytest.approx(boltzmann, rel=0.02)
    assert generated(neuromode, "white").std() == pytest.approx(1, rel=0.01)
    noise = generated(neuromode, "changing-noise") - generated(neuromode, "dead-leaves?noise=0")
    assert noise.reshape(2, -1).std(axis=1) == pytest.approx([0.05, 0.5], rel=0.02)


@pytest.mark.unsanitized
def test_the_report_needs_no_other_file_and_is_repeatable(neuromode):
    findings = neuromode.json("reproduce", "--only", "neurons")["findings"]
    neuromode.json("reproduce", "--only", "neurons", "-o", "again.html")
    page = Path("report.html").read_text()
    assert page == Path("again.html").read_text()
    assert page.count("<svg xmlns") == page.count("<dt>Verdict") == len(findings) > 0
    assert "src=" not in page and "nan" not in page.replace("dominant", "")
