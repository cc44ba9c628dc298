"""Simulated plants, and the LQG that knows them. Each of several runs has noise of its own."""

from collections import namedtuple

import numpy as np
from scipy.linalg import solve_discrete_are

EFFORT = 0.1
Stage = namedtuple("Stage", "F B delay samples")
Plant = namedtuple("Plant", "stages q s skip saturation artefact", defaults=[0, 0])


def turn(radius, angle):
    return radius * np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])


def rhythm(hz=20, radius=0.99, delay=5, push=0.1, samples=10000):
    return Stage(turn(radius, 2 * np.pi * hz / 250), [push, 0], delay, samples)


def simulate(plant, answer, runs, seed=1):
    """Returns x₁ and u, as samples × runs. `answer` takes the stage and y, and gives u."""
    random = np.random.default_rng(seed)
    total = sum(stage.samples for stage in plant.stages)
    x = np.zeros((runs, len(plant.stages[0].B)))
    first, sent = np.zeros((total, runs)), np.zeros((total + 64, runs))  # sent[-k] is 0 at first.
    stages = (stage for stage in plant.stages for _ in range(stage.samples))
    for t, stage in enumerate(stages):
        first[t] = x[:, 0]
        y = x[:, 0] + plant.s * random.standard_normal(runs) + plant.artefact * sent[t - 1]
        sent[t] = answer(stage, y)
        free = x @ np.transpose(stage.F) / (1 + plant.saturation * np.sum(x * x, 1, keepdims=True))
        x = free + np.outer(sent[t - stage.delay], stage.B) + plant.q * random.standard_normal(
            x.shape)
        x = np.clip(x, -1e9, 1e9)
    return first, sent[:total]


class Lqg:
    """A Kalman filter and a regulator, with the outputs on their way as part of the state."""

    def __init__(self, plant, runs, low, high):
        self.plant, self.low, self.high, self.stage = plant, low, high, None
        self.x = np.zeros((runs, len(plant.stages[0].B)))
        self.sent = np.zeros((runs, 64))  # Newest first.

    def design(self, stage):
        F, size, d = np.array(stage.F), len(stage.B), stage.delay
        A, B = np.zeros((size + d, size + d)), np.zeros((size + d, 1))
        A[:size, :size] = F
        if d == 0:
            B[:, 0] = stage.B
        else:
            A[:size, -1], A[size + 1:, size:-1], B[size] = stage.B, np.eye(d - 1), 1
        P = solve_discrete_are(A, B, np.diag(np.arange(size + d) == 0) * 1.0, [[EFFORT]])
        self.gain = (B.T @ P @ A / (EFFORT + B.T @ P @ B))[0]
        S = solve_discrete_are(F.T, np.eye(size)[:, :1], self.plant.q ** 2 * np.eye(size),
                               [[self.plant.s ** 2 + 1e-12]])
        self.kalman, self.stage = S[0] / (S[0, 0] + self.plant.s ** 2), stage

    def __call__(self, stage, y):
        if stage is not self.stage:
            self.design(stage)
        self.x += np.outer(y - self.plant.artefact * self.sent[:, 0] - self.x[:, 0], self.kalman)
        u = np.clip(-np.hstack([self.x, self.sent[:, :stage.delay]]) @ self.gain, self.low,
                    self.high)
        self.sent = np.column_stack([u, self.sent[:, :-1]])
        self.x = self.x @ np.transpose(stage.F) + np.outer(self.sent[:, stage.delay], stage.B)
        return u


def stage_means(plant, values):
    """Stages × runs, without the start of each stage."""
    ends = np.cumsum([stage.samples for stage in plant.stages])
    return np.array([part[plant.skip:].mean(0) for part in np.split(values, ends[:-1])])
