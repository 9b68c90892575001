"""Discovery without memory on short series of amounts: epidemics, drugs, reactions and food chains.

Each fit sees one transient. It is recovered if it has exactly the true terms. The last four systems are positive too,
but are no networks of flows, so they show what the preference for flows costs.
"""
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
from common import Array, fit, parser_for, print_heading, print_row, with_noise, write_csv
from scipy.integrate import solve_ivp

SAMPLES = 80
Sides = dict[str, dict[str, float]]

# The coefficients of each equation, the start, and the end.
SYSTEMS: dict[str, tuple[Sides, list[float], float]] = {
    "SIR": ({"s": {"s*i": -0.9}, "i": {"s*i": 0.9, "i": -0.35}, "r": {"i": 0.35}}, [0.9, 0.05, 0.05], 18),
    "SIRS": ({"s": {"s*i": -1.2, "r": 0.1}, "i": {"s*i": 1.2, "i": -0.4}, "r": {"i": 0.4, "r": -0.1}},
             [0.9, 0.04, 0.06], 30),
    "Two compartments": ({"c": {"c": -0.9, "p": 0.25}, "p": {"c": 0.5, "p": -0.25}}, [10, 0.5], 12),
    "A drug and its metabolite":
        ({"g": {"g": -0.6}, "c": {"g": 0.6, "c": -0.3}, "m": {"c": 0.2, "m": -0.15}}, [5, 0.2, 0.1], 10),
    "A + B -> C": ({"a": {"a*b": -0.5}, "b": {"a*b": -0.5}, "c": {"a*b": 0.5}}, [2, 1.2, 0.1], 5),
    "A dimer": ({"m": {"m^2": -0.8, "d": 0.3}, "d": {"m^2": 0.4, "d": -0.15}}, [3, 0.1], 4),
    "A virus in its host":
        ({"c": {"c*v": -0.4}, "i": {"c*v": 0.4, "i": -0.6}, "v": {"i": 3, "v": -1.5}}, [2, 0.05, 0.05], 12),
    "A food chain": ({"x": {"x": 1, "x*y": -0.8}, "y": {"x*y": 0.6, "y": -0.3, "y*z": -0.5},
                      "z": {"y*z": 0.3, "z": -0.35}}, [1.5, 0.7, 0.6], 20),
    "Nutrient and plankton":
        ({"n": {"1": 0.3, "n": -0.1, "n*p": -0.6}, "p": {"n*p": 0.6, "p": -0.45}}, [3, 0.1], 20),
    "A shifted oscillator": ({"x": {"1": 3, "y": -1}, "y": {"1": -2, "x": 1, "y": -0.2}}, [4.5, 3], 15),
    "Lanchester's battle": ({"x": {"y": -0.12}, "y": {"x": -0.08}}, [10, 7], 10),
    "A thermostat": ({"x": {"x": -0.4, "u": 0.8}, "u": {"1": 1.5, "x": -0.5}}, [1, 0.8], 20),
    "An activator and its inhibitor":
        ({"a": {"1": 2, "a": -0.3, "h": -0.7}, "h": {"a": 0.5, "h": -0.4}}, [3.5, 0.4], 12)}


def with_proportional_noise(values: Array, level: float, random: np.random.Generator) -> Array:
    return values * np.exp(level * random.standard_normal(len(values)))


NOISES: dict[str, tuple[Callable[[Array, float, np.random.Generator], Array], float]] = {
    "Even, 5 %": (with_noise, 0.05), "Even, 15 %": (with_noise, 0.15),
    "Proportional, 5 %": (with_proportional_noise, 0.05), "Proportional, 15 %": (with_proportional_noise, 0.15)}


def solve(sides: Sides, start: list[float], times: Array) -> Array:
    source = ", ".join(" + ".join(f"{value}*{term}" for term, value in side.items()) for side in sides.values())
    code = compile(f"[{source}]".replace("^", "**"), "model", "eval")
    return np.asarray(solve_ivp(lambda _, x: eval(code, dict(zip(sides, x))), (0, times[-1]), start, "DOP853", times,
                                rtol=1e-10, atol=1e-12).y)


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--draws", type=int, default=5)
    arguments = parser.parse_args()
    print_heading(f"Recovered, of {arguments.draws} draws", "System", *NOISES, "Seconds")
    with tempfile.TemporaryDirectory() as folder:
        for name, (sides, start, end) in SYSTEMS.items():
            times = np.linspace(0, end, SAMPLES)
            truth, recovered, total = solve(sides, start, times), dict.fromkeys(NOISES, 0), 0.0
            for kind, (noisy, level) in NOISES.items():
                for draw in range(arguments.draws):
                    random = np.random.default_rng(draw)
                    samples = {state: noisy(values, level, random) for state, values in zip(sides, truth)}
                    result, seconds = fit(arguments.command, [write_csv(Path(folder, "data.csv"), times, samples),
                                                              "--max-delay", "0", "--train", "1"])
                    total += seconds
                    recovered[kind] += result is not None and all(
                        {term["term"] for term in equation["terms"]} == set(sides[equation["state"]])
                        for equation in result["equations"])
            print_row(name, *recovered.values(), f"{total:.0f}")


if __name__ == "__main__":
    main()
