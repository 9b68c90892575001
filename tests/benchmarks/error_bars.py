#!/usr/bin/env python3
"""Noisy dynamics and correlated errors: coverage of the 95 % intervals.

Euler and Maruyama's method with small steps, exact recursions and closed forms make all the data.
"""
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from common import Array, fit, inline, parser_for, print_heading, print_row, rms, with_noise, write_csv

Random = np.random.Generator
Table = tuple[Array, dict[str, Array]]


def hutchinson(random: Random) -> Table:
    """Delayed logistic growth, with noise in proportion to the population."""
    step, lag, every = 0.01, 150, 25
    x = np.full(lag + 300 * every, 0.7)
    for i, noise in enumerate(0.08 * np.sqrt(step) * random.standard_normal(len(x) - lag - 1), lag):
        x[i + 1] = x[i] * np.exp(step * (1.1 * (1 - x[i - lag]) - 0.08**2 / 2) + noise)
    return step * every * np.arange(300), {"x": x[lag::every] + 0.03 * random.standard_normal(300)}


def feedback(random: Random) -> Table:
    """A plant of first order under a sampled controller, with a random load. Each step is solved exactly."""
    kept = np.exp(-0.5 / 4)
    level, levels, drives = 0.0, [], []
    for k in range(300):
        levels.append(level + 0.02 * random.standard_normal())
        drives.append(0.8 * (np.sign(np.sin(k / 12)) - levels[-1]))
        level = kept * level + (1 - kept) * 1.5 * drives[-1] + 0.04 * random.standard_normal()
    return 0.5 * np.arange(300), {"y": np.array(levels), "u": np.array(drives)}


def census(random: Random) -> Table:
    """Ricker's map with a random growth rate, of which a part is counted."""
    sizes = [20.0]
    for _ in range(79):
        sizes.append(sizes[-1] * np.exp(1.8 * (1 - sizes[-1] / 30) + 0.15 * random.standard_normal()))
    return np.arange(80.0), {"seen": random.poisson(4 * np.array(sizes)).astype(float)}


def drift(random: Random) -> Table:
    """A forced decay, measured with errors that are correlated by 0.8."""
    t = np.linspace(0, 60, 300)
    return t, {"x": with_noise(2 * (0.5 * np.sin(t) - np.cos(t) + np.exp(-0.5 * t)) / 1.25, 0.1, random, 0.8)}


def outbreak(random: Random) -> Table:
    """An SIR epidemic whose infectious vary at random, seen through Poisson counts of two days."""
    susceptible, infectious, left = 1e4, 10.0, [1e4]
    for step, noise in enumerate(0.01 * random.standard_normal(7000), 1):
        new = 0.005 * susceptible * infectious / 1e4
        susceptible, infectious = susceptible - new, (infectious + new - 0.0025 * infectious) * np.exp(noise)
        if step % 200 == 0:
            left.append(susceptible)
    return 2.0 * np.arange(1, 36), {"cases": random.poisson(-0.4 * np.diff(left)).astype(float)}


def growth(random: Random) -> Table:
    """Logistic growth, whose process noise is weak beside the scatter of its samples."""
    logarithms = [np.log(5)]
    for noise in 0.06 * np.sqrt(0.005) * random.standard_normal(5999):
        logarithms.append(logarithms[-1] + 0.0025 * (1 - np.exp(logarithms[-1]) / 200) + noise)
    return 0.5 * np.arange(60), {"N": np.exp(np.array(logarithms[::100]) + 0.05 * random.standard_normal(60))}


@dataclass
class Case:
    name: str
    draw: Callable[[Random], Table]
    lines: list[str]
    unknowns: dict[str, tuple[float, float, float]]  # The truth, and the range.


CASES = [
    Case("A delayed logistic cycle with noisy growth", hutchinson, ["x' = r*x*(1 - lag[tau](x)/K)"],
         {"r": (1.1, 0.2, 3), "tau": (1.5, 0.5, 3), "K": (1, 0.3, 3)}),
    Case("A plant under feedback", feedback, ["y' = (gain*u - y)/lag_time", "steps u"],
         {"gain": (1.5, 0.1, 5), "lag_time": (4, 0.5, 20)}),
    Case("Counts of a hidden, noisy map", census,
         ["N = lag[1](N*exp(r*(1 - N/K)))", "seen = 4*N", "history N = N0", "process N = lognormal",
          "noise seen = poisson", "N0 in [1, 25]"], {"r": (1.8, 0.5, 3), "K": (30, 5, 100)}),
    Case("Correlated errors", drift, ["x' = b*sin(t) - k*x", "start x = 0"], {"b": (2, 0.1, 10), "k": (0.5, 0.05, 3)}),
    Case("Counts of an outbreak with a noisy hidden state", outbreak,
         ["new = beta*S*I/1e4", "S' = -new", "I' = new - I/4", "start t = 0, S = 1e4, I = 10",
          "cases = rho*int[-2, 0](new)", "noise cases = poisson", "process I = lognormal"],
         {"beta": (0.5, 0.3, 1), "rho": (0.4, 0.05, 1)}),
    Case("Logistic growth with weak process noise, stated", growth, ["N' = r*N*(1 - N/K)", "process N = lognormal"],
         {"r": (0.5, 0.05, 3), "K": (200, 10, 1000)}),
    Case("The same, left to the data", growth, ["N' = r*N*(1 - N/K)"], {"r": (0.5, 0.05, 3), "K": (200, 10, 1000)})]


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--draws", type=int, default=200)
    arguments = parser.parse_args()
    print_heading(f"Over {arguments.draws} draws", "System", "Samples", "Coverage", "Error over standard error")
    with tempfile.TemporaryDirectory() as folder:
        for case in CASES:
            ranges = [f"{name} in [{lower}, {upper}]" for name, (_, lower, upper) in case.unknowns.items()]
            scores = []
            for draw in range(arguments.draws):
                times, columns = case.draw(np.random.default_rng(draw))
                path = write_csv(Path(folder) / "data.csv", times, columns)
                result, _ = fit(arguments.command, [path, "--train", "1", *inline(case.lines + ranges)])
                for name, (truth, _, _) in case.unknowns.items():
                    found = result["unknowns"][name] if result else {}
                    error = found.get("standard_error")
                    scores.append((found["value"] - truth) / error if error else np.inf)
            covered = np.mean(np.abs(scores) <= 1.96)
            print_row(case.name, len(times), f"{100 * covered:.0f} %", f"{rms(scores):.2f}")


if __name__ == "__main__":
    main()
