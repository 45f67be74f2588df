"""Test functions whose answers are known. Each takes rows of points."""

import numpy as np

from harness import Floats

ISHIGAMI_FIRST = np.array([0.313905, 0.442411, 0])
ISHIGAMI_TOTAL = np.array([0.557589, 0.442411, 0.243684])
HARTMANN_LEAST = -3.322368

_HARTMANN_RATES = np.array(
    [[10, 3, 17, 3.5, 1.7, 8], [0.05, 10, 17, 0.1, 8, 14], [3, 3.5, 1.7, 10, 17, 8], [17, 8, 0.05, 10, 0.1, 14]]
)
_HARTMANN_CENTRES = 1e-4 * np.array(
    [
        [1312, 1696, 5569, 124, 8283, 5886],
        [2329, 4135, 8307, 3736, 1004, 9991],
        [2348, 1451, 3522, 2883, 3047, 6650],
        [4047, 8828, 8732, 5743, 1091, 381],
    ]
)


def hypercube(rng: np.random.Generator, rows: int, inputs: int) -> Floats:
    cells = np.column_stack([rng.permutation(rows) for _ in range(inputs)])
    return np.asarray((cells + rng.random((rows, inputs))) / rows)


def branin(x: Floats) -> Floats:
    """On the unit square. Its least value is 0.397887."""
    first, second = x.T * 15 - [[5], [0]]
    valley = second - 5.1 * (first / (2 * np.pi)) ** 2 + 5 * first / np.pi - 6
    return np.asarray(valley**2 + (10 - 10 / (8 * np.pi)) * np.cos(first) + 10)


def ishigami(x: Floats) -> Floats:
    """From -pi to pi."""
    return np.asarray(np.sin(x[:, 0]) + 7 * np.sin(x[:, 1]) ** 2 + 0.1 * x[:, 2] ** 4 * np.sin(x[:, 0]))


def hartmann(x: Floats) -> Floats:
    """On the unit cube of six inputs."""
    distances = (_HARTMANN_RATES * (x[:, None, :] - _HARTMANN_CENTRES) ** 2).sum(axis=2)
    return np.asarray(-np.exp(-distances) @ [1, 1.2, 3, 3.2])
