"""The ten test functions of the papers, in their standard forms."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hybrid.search import Evaluations, Problem
from solvers import BoxSpace, ChoiceSpace, Plans, Scores

Floats = NDArray[np.float64]


def ackley(x: Floats) -> Floats:
    bowl = -20 * np.expm1(-0.2 * np.sqrt(np.mean(x**2, axis=1)))
    return np.asarray(bowl - math.e * np.expm1(np.mean(np.cos(2 * np.pi * x), axis=1) - 1))


def fletcher_powell(x: Floats) -> Floats:
    """The paper does not give its random coefficients; these come from a frozen generator."""
    draws, size = np.random.RandomState(0), x.shape[1]
    a, b = draws.randint(-100, 101, (2, size, size))
    best = draws.uniform(-np.pi, np.pi, size)
    gaps = (np.sin(x) - np.sin(best))[:, None] * a + (np.cos(x) - np.cos(best))[:, None] * b
    return np.asarray(np.sum(gaps.sum(axis=2) ** 2, axis=1))


def shubert(x: Floats) -> Floats:
    j = np.arange(1, 6)
    return np.asarray(np.sum(j * np.cos((j + 1) * x[..., None] + j), axis=2).prod(axis=1))


def easom(x: Floats) -> Floats:
    return np.asarray(-np.cos(x).prod(axis=1) * np.exp(-np.sum((x - np.pi) ** 2, axis=1)))


def sphere(x: Floats) -> Floats:
    return np.asarray(np.sum(x**2, axis=1))


def quartic(x: Floats) -> Floats:
    """De Jong's fourth function without its noise."""
    return np.asarray(np.sum(np.arange(1, x.shape[1] + 1) * x**4, axis=1))


def rastrigin(x: Floats) -> Floats:
    return np.asarray(np.sum(x**2 - 10 * np.cos(2 * np.pi * x) + 10, axis=1))


def schwefel(x: Floats) -> Floats:
    return np.asarray(-np.sum(x * np.sin(np.sqrt(np.abs(x))), axis=1))


def rosenbrock(x: Floats) -> Floats:
    head, tail = x[:, :-1], x[:, 1:]
    return np.asarray(np.sum(100 * (tail - head**2) ** 2 + (head - 1) ** 2, axis=1))


def zakharov(x: Floats) -> Floats:
    lean = np.sum(0.5 * np.arange(1, x.shape[1] + 1) * x, axis=1)
    return np.asarray(sphere(x) + lean**2 + lean**4)


@dataclass
class FunctionProblem(Problem):
    """A function on a box or, with `classes`, on the midpoints of that many equal classes."""

    function: Callable[[Floats], Floats]
    dimensions: int
    lower: float
    upper: float
    optimum: float = 0.0
    classes: int = 0
    parallel: bool = False

    def __post_init__(self) -> None:
        if self.classes:
            self.space = ChoiceSpace([self.classes] * self.dimensions)
        else:
            self.space = BoxSpace([self.lower] * self.dimensions, [self.upper] * self.dimensions)

    def evaluate(self, plans: Plans) -> Evaluations:
        if self.classes:
            plans = self.lower + (self.upper - self.lower) * ((plans + 0.5) / self.classes)
        return Evaluations(Scores(self.function(plans), np.zeros(len(plans))))

    def fingerprint(self) -> str:
        return f"{self.function.__name__}:{super().fingerprint()}"


FUNCTIONS = {
    "ackley": FunctionProblem(ackley, 30, -30, 30, classes=11),
    # Its zero lies between the classes; the optimum is the least of all 161,051 plans.
    "fletcher-powell": FunctionProblem(fletcher_powell, 5, -np.pi, np.pi, 356.0456, classes=11),
    "shubert": FunctionProblem(shubert, 2, -10, 10, -186.730909),
    "easom": FunctionProblem(easom, 2, -100, 100, -1.0),
    "sphere": FunctionProblem(sphere, 10, -100, 100),
    "quartic": FunctionProblem(quartic, 15, -1.3, 1.3),
    "rastrigin": FunctionProblem(rastrigin, 20, -5, 5),
    "schwefel": FunctionProblem(schwefel, 20, -500, 500, -418.982887 * 20),
    "rosenbrock": FunctionProblem(rosenbrock, 25, -5, 10),
    "zakharov": FunctionProblem(zakharov, 30, -5, 10),
}
