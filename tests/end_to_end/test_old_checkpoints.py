"""Frozen checkpoints. Each `-rest.npy` is what the program that wrote it gave on resuming."""

import csv

import numpy as np
import pytest

from conftest import ROOT

FIXTURES = ROOT / "tests" / "fixtures"
SOURCE = "gen:dead-leaves?channels=2&samples=3000&rate=1000"


def assert_resumes_as_it_did(name):
    expected = np.load(FIXTURES / f"{name}-v1-rest.npy")
    assert expected.any()
    np.testing.assert_allclose(np.load("out.npy"), expected, atol=1e-3, equal_nan=False)


def test_every_layer_kind_and_a_trigger_go_on_where_they_were(neuromode):
    neuromode.json("run", SOURCE, "--network", FIXTURES / "every-kind-v1.toml", "--load",
                   FIXTURES / "every-kind-v1.ckpt", "-o", "out.npy", "--trigger-log", "log.csv")
    assert_resumes_as_it_did("every-kind")
    with open("log.csv") as log:
        fired = [int(row["sample"]) for row in csv.DictReader(log)]
    # A trigger that started afresh at sample 701 would wait until after 732.
    assert fired == [732, 952, 1701, 1766, 1927, 2424, 2867]


@pytest.mark.parametrize("name", ["default-neurons", "mode-neurons"])
def test_neurons_take_their_options_from_the_checkpoint(neuromode, name):
    neuromode.json("run", SOURCE, "--load", FIXTURES / f"{name}-v1.ckpt", "--stop-after", 200,
                   "-o", "out.npy")
    assert_resumes_as_it_did(name)


def test_the_conditioning_layers_go_on_where_they_were(neuromode):
    neuromode.json("run", SOURCE, "--network", FIXTURES / "conditioning-v1.toml", "--load",
                   FIXTURES / "conditioning-v1.ckpt", "-o", "out.npy")
    assert_resumes_as_it_did("conditioning")
