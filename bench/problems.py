"""Standard problems of optimisation, and of two fidelities. Each takes rows of points in its own box."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from functions import HARTMANN_LEAST, branin, hartmann
from harness import Floats

Function = Callable[[Floats], Floats]


@dataclass
class Problem:
    function: Function
    inputs: int
    low: float = 0
    high: float = 1
    least: float = 0

    def __call__(self, unit: Floats) -> Floats:
        return self.function(self.low + (self.high - self.low) * unit)


def camel(x: Floats) -> Floats:
    a, b = x.T
    return np.asarray((4 - 2.1 * a**2 + a**4 / 3) * a**2 + a * b + 4 * (b**2 - 1) * b**2)


def goldstein_price(x: Floats) -> Floats:
    a, b = x.T
    first = 1 + (a + b + 1) ** 2 * (19 - 14 * a + 3 * a**2 - 14 * b + 6 * a * b + 3 * b**2)
    return np.asarray(
        first * (30 + (2 * a - 3 * b) ** 2 * (18 - 32 * a + 12 * a**2 + 48 * b - 36 * a * b + 27 * b**2))
    )


def beale(x: Floats) -> Floats:
    return np.asarray((([1.5, 2.25, 2.625] - x[:, :1] * (1 - x[:, 1:] ** [1, 2, 3])) ** 2).sum(1))


def rosenbrock(x: Floats) -> Floats:
    return np.asarray((100 * (x[:, 1:] - x[:, :-1] ** 2) ** 2 + (1 - x[:, :-1]) ** 2).sum(1))


def ackley(x: Floats) -> Floats:
    return np.asarray(
        20 + np.e - 20 * np.exp(-0.2 * np.sqrt((x**2).mean(1))) - np.exp(np.cos(2 * np.pi * x).mean(1))
    )


def levy(x: Floats) -> Floats:
    w = (x + 3) / 4
    middle = ((w[:, :-1] - 1) ** 2 * (1 + 10 * np.sin(np.pi * w[:, :-1] + 1) ** 2)).sum(1)
    return np.asarray(
        np.sin(np.pi * w[:, 0]) ** 2 + middle + (w[:, -1] - 1) ** 2 * (1 + np.sin(2 * np.pi * w[:, -1]) ** 2)
    )


def griewank(x: Floats) -> Floats:
    return np.asarray(1 + (x**2).sum(1) / 4000 - np.cos(x / np.sqrt(1 + np.arange(x.shape[1]))).prod(1))


def michalewicz(x: Floats) -> Floats:
    return np.asarray(-(np.sin(x) * np.sin((1 + np.arange(x.shape[1])) * x**2 / np.pi) ** 20).sum(1))


OPTIMA = {
    "Branin": Problem(branin, 2, least=0.397887),
    "camel": Problem(camel, 2, -2, 2, -1.031629),
    "Goldstein-Price": Problem(goldstein_price, 2, -2, 2, 3),
    "Beale": Problem(beale, 2, -4.5, 4.5),
    "Michalewicz": Problem(michalewicz, 2, 0, np.pi, -1.801304),
    "Rastrigin": Problem(lambda x: (10 + x**2 - 10 * np.cos(2 * np.pi * x)).sum(1), 3, -4, 5.12),
    "Rosenbrock": Problem(rosenbrock, 4, -2, 2),
    "Styblinski-Tang": Problem(lambda x: (x**4 - 16 * x**2 + 5 * x).sum(1) / 2, 4, -5, 5, -156.664663),
    "Levy": Problem(levy, 5, -10, 10),
    "Ackley": Problem(ackley, 5, -5, 10),
    "Hartmann": Problem(hartmann, 6, least=HARTMANN_LEAST),
    "Griewank": Problem(griewank, 8, -400, 600),
}


def forrester(x: Floats) -> Floats:
    return np.asarray((6 * x[:, 0] - 2) ** 2 * np.sin(12 * x[:, 0] - 4))


def currin(x: Floats) -> Floats:
    a, b = x.T
    ratio = np.polyval([2300, 1900, 2092, 60], a) / np.polyval([100, 500, 4, 20], a)
    return np.asarray((1 - np.exp(-0.5 / np.maximum(b, 1e-9))) * ratio)


def park(x: Floats) -> Floats:
    a, b, c, d = x.T
    return np.asarray((np.sqrt(a**2 + (b + c**2) * d) - a) / 2 + (a + 3 * d) * np.exp(1 + np.sin(c)))


def borehole(x: Floats, factor: float = 2 * np.pi, offset: float = 1) -> Floats:
    low, high = np.array(
        [[0.05, 100, 63070, 990, 63.1, 700, 1120, 9855], [0.15, 5e4, 115600, 1110, 116, 820, 1680, 12045]]
    )
    well, reach, upper, head, lower, tail, length, conductivity = (low + x * (high - low)).T
    span = np.log(reach / well)
    return np.asarray(
        factor
        * upper
        * (head - tail)
        / (span * (offset + upper / lower) + 2 * length * upper / (well**2 * conductivity))
    )


_CORNERS = 0.05 * np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])
# The fine function, the coarse one, the inputs, and the rows of each.
FIDELITIES: dict[str, tuple[Function, Function, int, int, int]] = {
    "Forrester": (forrester, lambda x: forrester(x) / 2 + 10 * x[:, 0] - 10, 1, 5, 15),
    "Perdikaris": (
        lambda x: (x[:, 0] - 2**0.5) * np.sin(8 * np.pi * x[:, 0]) ** 2,
        lambda x: np.sin(8 * np.pi * x[:, 0]),
        1,
        15,
        50,
    ),
    "Currin": (currin, lambda x: np.mean([currin(x + step) for step in _CORNERS], axis=0), 2, 8, 50),
    "Branin": (branin, lambda x: 10 * np.sqrt(branin(x)) + 2 * x[:, 0] - 9 * x[:, 1], 2, 10, 80),
    "Park": (
        park,
        lambda x: (1 + np.sin(x[:, 0]) / 10) * park(x) - 2 * x[:, 0] + (x[:, 1:3] ** 2).sum(1),
        4,
        12,
        100,
    ),
    "borehole": (borehole, lambda x: borehole(x, 5, 1.5), 8, 15, 150),
}
# With the rows of each.
SMOOTH = {
    "Branin": (OPTIMA["Branin"], 15),
    "camel": (OPTIMA["camel"], 25),
    "Rosenbrock": (OPTIMA["Rosenbrock"], 40),
    "Park": (Problem(park, 4), 20),
    "Hartmann": (OPTIMA["Hartmann"], 80),
    "borehole": (Problem(borehole, 8), 30),
}
