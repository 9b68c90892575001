"""Seeded random delay systems from the built-in families, and an integrator for them that uses none of the library.

A system is dimensionless: its delays are near 1 and its states of order 1.
"""
import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from common import DENSITIES, Array, gauss_panels

SPAN = 30.0
SAMPLES = 601
STEP = SPAN / (SAMPLES - 1) / 3  # The coarsest grid of the integrator. Lags and window ends lie on it.


@dataclass(frozen=True)
class Design:
    """Equations in which `M(...)` and `N(...)` average over the first and the second kernel. `u` is an input."""
    name: str
    kernels: list[str]
    equations: list[str]  # Each `+` or `-` between spaces and outside brackets starts a term.
    ranges: dict[str, tuple[float, float]]


RICKER = (["x' = p*M(x*exp(-x)) - d*x"], {"p": (40.0, 160.0), "d": (2.0, 5.0)})
LOGISTIC = (["x' = r*x - r*x*M(x)"], {"r": (1.5, 2.6)})
SATURATING = (["x' = r*x - c*x*M(x/(1 + x))"], {"r": (2.5, 4.0), "c": (6.0, 10.0)})
MACKEY_GLASS = (["x' = b*M(x/(1 + x^h)) - d*x"], {"b": (3.0, 7.0), "d": (1.5, 3.0), "h": (6.0, 11.0)})
REPRESSION = (["x' = b/(1 + M(x)^h) - d*x"], {"b": (2.0, 6.0), "d": (0.8, 2.0), "h": (4.0, 9.0)})
DESIGNS = [
    Design("Ricker", ["lag"], *RICKER),
    Design("Ricker", ["gamma"], *RICKER),
    Design("Ricker", ["lognormal"], *RICKER),
    Design("polynomial, present factor", ["gamma"], *LOGISTIC),
    Design("polynomial, present factor", ["window"], *LOGISTIC),
    Design("saturating, present factor", ["lag"], *SATURATING),
    Design("saturating, present factor", ["lognormal"], *SATURATING),
    Design("Hill", ["lag"], *MACKEY_GLASS),
    Design("Hill", ["window"], *MACKEY_GLASS),
    Design("Hill, present factor", ["gamma"], ["x' = b*x*M(1/(1 + x^h)) - d*x"],
           {"b": (2.0, 4.0), "d": (0.8, 1.8), "h": (2.0, 5.0)}),
    Design("Hill of an average", ["lognormal"], *REPRESSION),
    Design("Hill of an average", ["window"], *REPRESSION),
    Design("Hill of an average, two states", ["gamma"], ["x' = b/(1 + M(y)^h) - d*x", "y' = c*x - e*y"],
           {"b": (2.0, 5.0), "c": (1.0, 3.0), "d": (0.8, 2.0), "e": (0.8, 2.0), "h": (3.0, 7.0)}),
    Design("polynomial, two states", ["lag"], ["x' = r*x - q*x^2 - x*y", "y' = c*M(x*y) - d*y"],
           {"r": (1.5, 3.0), "q": (0.4, 1.0), "c": (1.0, 2.5), "d": (1.0, 2.0)}),
    Design("polynomial, input", ["lognormal"], ["x' = b*M(u) - d*x^2"], {"b": (1.0, 3.0), "d": (0.5, 2.0)}),
    Design("saturating, input", ["gamma"], ["x' = b*M(u/(K + u)) - d*x"],
           {"b": (2.0, 5.0), "K": (0.3, 1.0), "d": (1.0, 3.0)}),
    Design("Ricker, renewal", ["window"], ["x = p*M(x*exp(-x))"], {"p": (10.0, 25.0)}),
    Design("two memories", ["lag", "gamma"], ["x' = p*M(x*exp(-x)) - d*x - c*x*N(x)"],
           {"p": (30.0, 80.0), "d": (1.0, 3.0), "c": (0.2, 0.6)}),
    Design("van der Pol", [], ["x' = b*y", "y' = c*y - c*x^2*y - d*x"],
           {"b": (0.8, 2.0), "c": (0.5, 1.5), "d": (0.8, 2.0)}),
    Design("Lotka-Volterra", [], ["x' = r*x - b*x*y", "y' = c*x*y - d*y"],
           {"r": (0.8, 2.0), "b": (0.5, 1.5), "c": (0.5, 1.5), "d": (0.8, 2.0)}),
]


@dataclass(frozen=True)
class Kernel:
    """A probability density of the age: lag(a), window(a, b), gamma(a, b) or lognormal(a, b)."""
    kind: str
    a: float
    b: float = 0

    def reach(self) -> float:
        if self.kind in DENSITIES:
            return float(DENSITIES[self.kind](self.a, self.b).isf(1e-6))
        return 2 * max(self.a, self.b)

    def text(self, inner: str, max_delay: float) -> str:
        if self.kind == "lag":
            return f"lag[{self.a!r}]({inner})"
        if self.kind == "window":
            return f"(int[-{self.b!r}, -{self.a!r}]({inner})/{self.b - self.a!r})"
        return f"int[-{max_delay!r}, 0]({self.kind}({self.a!r}, {self.b!r})*{inner})"

    def weights(self, step: float, max_delay: float) -> tuple[Array, Array]:
        """For each cell of ages, the weights of its younger and its older end that are exact for a linear past."""
        edges = step * np.arange(round(max_delay / step) + 1)
        if self.kind == "lag":
            return np.zeros(len(edges) - 1), np.isclose(edges[1:], self.a).astype(float)
        ages, weights = gauss_panels(edges)
        if self.kind == "window":
            mass = weights * ((ages > self.a) & (ages < self.b)) / (self.b - self.a)
        else:
            mass = weights * DENSITIES[self.kind](self.a, self.b).pdf(ages)
        older = (mass * (ages - edges[:-1, None]) / step).sum(axis=1)
        return mass.sum(axis=1) - older, older


def random_kernel(kind: str, mean: float, random: np.random.Generator) -> Kernel:
    if kind == "gamma":
        return Kernel(kind, round(random.uniform(5, 20), 2), round(mean, 3))
    if kind == "lognormal":
        return Kernel(kind, round(mean, 3), round(random.uniform(0.15, 0.35), 3))
    half = 0 if kind == "lag" else mean * random.uniform(0.25, 0.5)
    return Kernel(kind, STEP * round((mean - half) / STEP), STEP * round((mean + half) / STEP))


MEMORY = re.compile(r"\b([MN])\(((?:[^()]|\([^()]*\))*)\)")


def function_of(names: list[str], texts: list[str]) -> Callable[..., list[float]]:
    return eval(f"lambda {', '.join(names)}: [{', '.join(texts).replace('^', '**')}]", {"exp": math.exp})


class Memory:
    """The average over a kernel of values on an even grid, with a constant before the first."""

    def __init__(self, weights: tuple[Array, Array], before: float, steps: int) -> None:
        younger, older = weights
        self.newest, self.older = float(younger[0]), older
        self.inner = (np.append(younger[1:], 0) + older)[::-1].copy()
        self.early = before * np.append(np.cumsum((younger + older)[::-1])[::-1], 0)
        self.values = np.zeros(steps + 1)

    def known(self, i: int) -> float:
        """The average at point i > 0, without the share of that point."""
        cells = min(i, len(self.older))
        inner = self.inner[len(self.inner) - cells + 1:] @ self.values[i - cells + 1:i]
        return float(inner + self.older[cells - 1] * self.values[i - cells] + self.early[cells])


@dataclass
class Solution:
    times: Array
    columns: dict[str, Array]  # The states, then the input.
    sides: dict[str, Array]  # The right-hand side of each state.
    history: dict[str, float]
    error: float = math.nan  # An estimate, relative to the largest value.


@dataclass
class System:
    design: Design
    kernels: list[Kernel]
    parameters: dict[str, float]
    states: list[str] = field(init=False)
    sides: list[str] = field(init=False)

    def __post_init__(self) -> None:
        lines = [line.split(" = ") for line in self.design.equations]
        self.states = [left.rstrip("'") for left, _ in lines]
        self.sides = [right for _, right in lines]
        for name, value in self.parameters.items():
            self.sides = [re.sub(rf"\b{name}\b", str(value), side) for side in self.sides]

    @property
    def renewal(self) -> bool:
        return "'" not in self.design.equations[0]

    @property
    def inputs(self) -> list[str]:
        return ["u"] if any(re.search(r"\bu\b", side) for side in self.sides) else []

    @property
    def max_delay(self) -> float:
        return math.ceil(2 * max((kernel.reach() for kernel in self.kernels), default=2)) / 2

    def term_counts(self) -> list[int]:
        return [len(re.split(" [+-] ", re.sub(r"\((?:[^()]|\([^()]*\))*\)", "", side))) for side in self.sides]

    def text(self) -> str:
        """The model in the equation language."""
        def spelt(call: re.Match[str]) -> str:
            return self.kernels["MN".index(call[1])].text(call[2], self.max_delay)

        return "".join(f"{line.split(' = ')[0]} = {MEMORY.sub(spelt, side)}\n"
                       for line, side in zip(self.design.equations, self.sides))

    def trapezoid(self, history: list[float], drive: Callable[[Any], Any], split: int) -> Array:
        """The implicit trapezoidal rule with steps of STEP/split. A row holds the states and their right-hand sides."""
        step, steps = STEP / split, round(SPAN / STEP) * split
        calls = sorted(call for side in self.sides for call in MEMORY.findall(side))
        remembered = function_of([*self.states, "u"], [inner for _, inner in calls])
        sides = function_of([*self.states, "u", *(name for name, _ in calls)],
                            [MEMORY.sub(r"\1", side) for side in self.sides])
        u, renewal = drive(step * np.arange(steps + 1)).tolist(), self.renewal
        memories = [Memory(kernel.weights(step, self.max_delay), before, steps)
                    for kernel, before in zip(self.kernels, remembered(*history, u[0]))]
        side = sides(*history, u[0], *(memory.early[0] for memory in memories))
        x = side if renewal else history
        rows = [x + side]
        for i in range(1, steps + 1):
            for memory, value in zip(memories, remembered(*x, u[i - 1])):
                memory.values[i - 1] = value
            known = [memory.known(i) for memory in memories]
            last_x, last_side = x, side
            for _ in range(100):
                averages = (part + memory.newest * value
                            for part, memory, value in zip(known, memories, remembered(*x, u[i])))
                guess, side = x, sides(*x, u[i], *averages)
                x = side if renewal else [a + step / 2 * (b + c) for a, b, c in zip(last_x, last_side, side)]
                if max(abs(a - b) for a, b in zip(x, guess)) <= 1e-14 * max(abs(a) for a in x):
                    break
            else:
                raise ArithmeticError("the step is too long for this system")
            rows.append(x + side)
        return np.array(rows[::split])

    def solve(self, random: np.random.Generator, levels: int = 4) -> Solution:
        """From a random history and input, by Richardson extrapolation over `levels` halvings of the step."""
        history = [round(value, 2) for value in random.uniform(0.2, 0.7, len(self.states)).tolist()]
        frequencies, phases = np.geomspace(0.4, 6, 7) * random.uniform(0.85, 1.15, 7), random.uniform(0, 2 * np.pi, 7)

        def drive(t: Any) -> Any:
            return np.exp(0.4 * np.sin(np.multiply.outer(t, frequencies) + phases).sum(axis=-1))

        table = [self.trapezoid(history, drive, 2**level) for level in range(levels)]
        error = math.nan
        for order in range(1, levels):
            error = np.abs(table[-1] - table[-2]).max() / (4**order - 1) / np.abs(table[-1]).max()
            table = [fine + (fine - coarse) / (4**order - 1) for coarse, fine in zip(table, table[1:])]
        times, values = np.linspace(0, SPAN, len(table[0])), table[0].T
        columns = dict(zip(self.states, values)) | {name: drive(times) for name in self.inputs}
        before = dict(zip(self.states, history)) | {name: float(drive(0.0)) for name in self.inputs}
        return Solution(times, columns, dict(zip(self.states, values[len(self.states):])), before, error)


def lively(values: Array) -> bool:
    """Still moving late in the run, without spikes that the samples would miss or long stays near zero."""
    late = values[len(values) // 2:]
    return bool(late.std() > 0.2 * np.abs(late).mean() and np.median(np.abs(late)) > 0.15 * np.abs(values).max()
                and np.abs(np.diff(values)).max() < 0.06 * np.ptp(values))


def random_system(design: Design, random: np.random.Generator) -> tuple[System, Solution]:
    """Draws until the dynamics are lively and the integrator resolves them. The fit has no say in that."""
    for _ in range(500):
        kernels = [random_kernel(kind, random.uniform(0.8, 1.3) * (1 + k), random)
                   for k, kind in enumerate(design.kernels)]
        parameters = {name: round(random.uniform(*ends), 2) for name, ends in design.ranges.items()}
        system = System(design, kernels, parameters)
        seed = random.integers(2**32)
        try:
            rough = system.solve(np.random.default_rng(seed), levels=1)
        except ArithmeticError:
            continue
        if all(np.isrealobj(rough.columns[state]) and lively(rough.columns[state]) for state in system.states):
            solution = system.solve(np.random.default_rng(seed))
            if solution.error < 1e-7:
                return system, solution
    raise RuntimeError(f"no lively system of the design '{design.name}': change its ranges")
