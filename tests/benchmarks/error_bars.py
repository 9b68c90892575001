#!/usr/bin/env python3
"""Noisy dynamics and correlated errors: coverage of the 95 % intervals, with the noise chosen from the data.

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
    for i, kick in enumerate(0.08 * np.sqrt(step) * random.standard_normal(len(x) - lag - 1), lag):
        x[i + 1] = x[i] * np.exp(step * (1.1 * (1 - x[i - lag]) - 0.08**2 / 2) + kick)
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
    Case("Correlated errors", drift, ["x' = b*sin(t) - k*x", "start x = 0"], {"b": (2, 0.1, 10), "k": (0.5, 0.05, 3)})]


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
