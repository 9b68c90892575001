"""Discovery with no option on published models, clean and under noise.

The forms are the literature's, and most numbers our own. A model is recovered if each equation has the true number of
terms, and its right-hand side is close to the true one along a trajectory from another history.
"""
import math
import re
import tempfile
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from common import Array, Json, Trajectory, fit, parser_for, print_heading, print_row, rms, with_noise, write_csv

SAMPLES = 800
PARTS = 40  # Steps of the solver to a sample.
OTHER_HISTORY = 1.3  # Times the first, for the trajectory along which a model is judged.

Solution = tuple[Array, dict[str, Array]]
# A name, the true terms, the solutions from both histories, and the command's options.
Trial = tuple[str, dict[str, list[str]], Solution, Solution, list[str]]

# The terms of each equation, the history, and the sample step.
MODELS: dict[str, tuple[dict[str, list[str]], list[float], float]] = {
    "Nicholson's blowflies (Gurney, Blythe and Nisbet)":
        ({"x": ["8*lag[15](x*exp(-x/600))", "-0.2*x"]}, [300], 0.5),
    "Wright's equation": ({"x": ["-1.9*lag[1](x)", "-1.9*x*lag[1](x)"]}, [0.2], 0.05),
    "Ucar's prototype": ({"x": ["lag[1.65](x)", "-lag[1.65](x^3)"]}, [0.2], 0.1),
    "Mackey and Glass's breathing": ({"x": ["1", "-2*x*lag[1.2](x^6/(1 + x^6))"]}, [0.6], 0.05),
    "A neuron with delayed inhibition (Marcus and Westervelt)":
        ({"x": ["-x", "-2.5*lag[2](tanh(1.5*x))"]}, [0.1], 0.1),
    "Two neurons (Olien and Belair)":
        ({"x": ["-x", "-2*lag[1](tanh(y))"], "y": ["-y", "1.5*lag[2](tanh(x))"]}, [0.5, 0.2], 0.1),
    "The sunflower (Israelsson and Johnsson)":
        ({"x": ["y"], "y": ["-1.2*y", "-0.9*lag[2.5](sin(x))"]}, [0.4, 0.1], 0.125),
    "Predator and prey (Wangersky and Cunningham)":
        ({"x": ["x", "-0.3*x^2", "-x*y"], "y": ["-0.8*y", "lag[0.8](x*y)"]}, [1.5, 0.3], 0.1),
    "A forced ENSO (Ghil, Zaliapin and Thompson)":
        ({"x": ["-lag[0.65](tanh(5*x))", "cos(2*pi*t)"]}, [0.5], 0.02),
    "Gompertz growth with a delay": ({"x": ["-0.9*x*lag[2](log(x))"]}, [0.7], 0.1),
    "Minorsky's ship": ({"x": ["y"], "y": ["-x", "-0.2*y", "-0.6*lag[2.8](y)", "0.15*lag[2.8](y^3)"]}, [0.3, 0.1], 0.1),
    "Immunity that wanes (Brauer and Castillo-Chavez)":
        ({"x": ["0.4", "-0.4*x", "-x*y", "0.6*lag[6](y)"], "y": ["x*y", "-0.7*y"]}, [1.5, 0.1], 0.1)}


def solve(sides: dict[str, list[str]], history: list[float], step: float) -> tuple[Array, dict[str, Array]]:
    """By the classical Runge-Kutta method, with a cubic Hermite past. Every delay is a whole number of its steps."""
    h = step / PARTS
    source = "[" + ", ".join(" + ".join(terms) for terms in sides.values()).replace("^", "**") + "]"
    names = ", ".join(sides)
    # lag[d](E) becomes past(d)(lambda x, y: E).
    rate_code = compile(re.sub(r"lag\[([\d.]+)\]\(", rf"past(\1)(lambda {names}: ", source), "model", "eval")
    halves = [np.array(history, float)]  # At every half step.

    def rate(values: Array, half: int) -> Array:
        def past(delay: float) -> object:
            return lambda body: body(*halves[max(0, half - round(2 * delay / h))])
        return np.array(eval(rate_code, {**vars(math), "past": past, "t": half * h / 2, **dict(zip(sides, values))}))

    slope = rate(halves[0], 0)
    for k in range(0, 2 * SAMPLES * PARTS, 2):
        x = halves[k]
        second = rate(x + h / 2 * slope, k + 1)
        third = rate(x + h / 2 * second, k + 1)
        end = x + h / 6 * (slope + 2 * second + 2 * third + rate(x + h * third, k + 2))
        last = rate(end, k + 2)
        halves += [(x + end) / 2 + h / 8 * (slope - last), end]
        slope = last
    values = np.array(halves[::2])
    return h * np.arange(len(values)), dict(zip(sides, values.T))


def is_recovered(result: Json | None, sides: dict[str, list[str]], probe: Trajectory, at: Array, level: float) -> bool:
    if result is None or result["functions"]:
        return False
    for equation in result["equations"]:
        terms = sides[equation["state"]]
        truth = probe.evaluate(" + ".join(terms), at)
        if not (equation["order"] == 1 and len(equation["terms"]) == len(terms)
                and rms(probe.right_side(equation, at) - truth) < max(level, 0.002) * rms(truth)):
            return False
    return True


def report(description: str | None, trials: Iterable[Trial]) -> None:
    """Runs the command on each trial's samples at each level of noise, and prints the table."""
    parser = parser_for(description)
    parser.add_argument("--noise", type=float, nargs="*", default=[0, 0.05])
    arguments = parser.parse_args()
    print_heading("Recovered, in seconds", "Model", *(f"Noise {level:.0%}" for level in arguments.noise))
    with tempfile.TemporaryDirectory() as folder:
        for name, sides, (times, columns), other, options in trials:
            probe = Trajectory(*other)
            at = times[len(times) // 4::PARTS * 3]
            cells = []
            for level in arguments.noise:
                random = np.random.default_rng(0)
                samples = {state: with_noise(values[::PARTS], level, random) for state, values in columns.items()}
                path = write_csv(Path(folder, "data.csv"), times[::PARTS], samples)
                result, seconds = fit(arguments.command, [path, *options])
                right = is_recovered(result, sides, probe, at, level)
                shown = ""
                if result and not right:
                    shown = (", with a warning: " if result["warnings"] else ", with no warning: ") + "; ".join(
                        equation["text"] for equation in result["equations"])
                cells.append(f"{'yes' if right else 'no'}, {seconds:.1f}{shown}")
            print_row(name, *cells)


if __name__ == "__main__":
    report(__doc__, ((name, sides, solve(sides, history, step),
                      solve(sides, [OTHER_HISTORY * value for value in history], step), [])
                     for name, (sides, history, step) in MODELS.items()))
