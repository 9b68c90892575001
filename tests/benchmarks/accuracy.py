#!/usr/bin/env python3
"""Accuracy under noise on the advanced Ricker model (Table 3 of the paper), and honesty on data with no model.

A draw is recovered when the fit has exactly the two true terms. Errors and coverage are over the recovered draws.
"""
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp

from common import (ROOT, Array, Json, Trajectory, fit, inline, parser_for, print_heading, print_row, rms, with_noise,
                    write_csv)

HISTORY = 0.5
TRAIN = 0.8
TABLE_3 = ["x' ~ poly(2, x) + int[-10, 0](poly(5, sigma)*exp(r*sigma)*poly(2, x)*exp(-a*x))",
           "r in [1, 10]", "a in [0.05, 1]", f"history x = {HISTORY}"]
TRUTH = np.array([4.5, np.pi / 10, -1, -10240 / 3])  # r, a, and the coefficients of x and of the integral
COVERAGE = ["Coverage: r", "a", "all four parameters"]
SEARCHES = {
    "formula": inline(["x' ~ poly(2, x) + int[-10, 0](gamma(n, mean)*{x, x^2})", "n in [1, 20]", "mean in [1, 8]"]),
    "`--max-delay 10`": ["--max-delay", "10"]}


def chain_solution(parameters: Array, times: Array) -> Array:
    """The integral is -6/r^4 times the last of four first-order lags. The kernel's mass beyond 10 is 5e-16."""
    r, a, present, memory = parameters

    def rate(_: float, y: Array) -> list[float]:
        return [present * y[0] - 6 * memory / r**4 * y[4], r * (y[0] * np.exp(-a * y[0]) - y[1]),
                *(r * (y[1:4] - y[2:5]))]

    start = np.array([HISTORY] + [HISTORY * np.exp(-a * HISTORY)] * 4)
    return solve_ivp(rate, (times[0], times[-1]), start, "DOP853", times, rtol=1e-12, atol=1e-12).y[0]


def cramer_rao(times: Array, correlation: float) -> Array:
    """The least standard deviation of each parameter under unit AR(1) noise, from complex-step sensitivities."""
    sensitivity = np.column_stack([chain_solution(TRUTH + 1e-30j * unit, times).imag * 1e30 for unit in np.eye(4)])
    white = np.vstack([sensitivity[0],
                       (sensitivity[1:] - correlation * sensitivity[:-1]) / np.sqrt(1 - correlation**2)])
    return np.linalg.norm(np.linalg.pinv(white), axis=1)


def share(hits: int, total: int) -> str:
    return f"{hits} of {total}"


@dataclass
class Study:
    command: Path
    scratch: Path
    seed: int
    times: Array
    clean: Array

    def estimates(self, result: Json | None) -> Array | None:
        """A row of values and a row of standard errors, in the order of TRUTH; None unless the terms are true."""
        if result is None or set(result["unknowns"]) != {"r", "a"} or len(result["equations"][0]["terms"]) != 2:
            return None
        r, a = result["unknowns"]["r"], result["unknowns"]["a"]
        found = [(r["value"], r["standard_error"]), (a["value"], a["standard_error"])]
        path, at = Trajectory(self.times, {"x": self.clean}), self.times[::25]
        for text in ("x", f"int[-10, 0](sigma^3*exp({r['value']}*sigma)*x*exp(-{a['value']}*x))"):
            wanted = path.evaluate(text, at)
            found += [(term["coefficient"], term["standard_error"]) for term in result["equations"][0]["terms"]
                      if np.allclose(path.evaluate(term["term"], at), wanted, rtol=1e-9, atol=0)]
        return np.array(found, dtype=float).T if len(found) == 4 else None

    def noisy_row(self, level: float, correlation: float, draws: int) -> list[str]:
        recovered, seconds = [], []
        for draw in range(draws):
            random = np.random.default_rng([self.seed, draw, round(1000 * level), round(1000 * correlation)])
            values = with_noise(self.clean, level, random, correlation)
            data = write_csv(self.scratch / "noisy.csv", self.times, {"x": values})
            result, took = fit(self.command, [data, *inline(TABLE_3), "--train", str(TRAIN)])
            seconds.append(took)
            if (found := self.estimates(result)) is not None:
                recovered.append(found)
        cells = ["-"] * 7
        if recovered:
            errors = np.array([found[0] - TRUTH for found in recovered])
            cells[:2] = [f"{rms(errors[:, k]):.1e}" for k in (0, 1)]
        if recovered and level > 0:
            fitted = self.times[self.times <= self.times[0] + TRAIN * np.ptp(self.times)]
            bound = level * self.clean.std() * cramer_rao(fitted, correlation)
            covered = np.abs(errors) <= 1.96 * np.array([found[1] for found in recovered])
            cells[2:4] = [f"{rms(errors[:, k]) / bound[k]:.2f}" for k in (0, 1)]
            cells[4:] = [f"{100 * part.mean():.0f} %" for part in (covered[:, 0], covered[:, 1], covered)]
        return [share(len(recovered), draws), *cells, f"{np.median(seconds):.2f}"]

    def unexplained(self, walk: bool, options: list[str], draws: int) -> str:
        hits = 0
        for draw in range(draws):
            steps = np.random.default_rng([self.seed, draw, walk]).standard_normal(300)
            data = write_csv(self.scratch / "null.csv", np.arange(300.0), {"x": steps.cumsum() if walk else steps})
            result, _ = fit(self.command, [data, *options])
            hits += result is not None and not result["explained"]
        return share(hits, draws)


def main() -> None:
    tables = ["white", "correlated", "nothing"]
    parser = parser_for(__doc__)
    parser.add_argument("--data", type=Path, default=ROOT / "examples/data/ricker_advanced.csv")
    parser.add_argument("--draws", type=int, default=50, help="for each noise level (50)")
    parser.add_argument("--null-draws", type=int, default=20, help="for each kind of data with no model (20)")
    parser.add_argument("--levels", type=float, nargs="+", default=[0, 1, 5, 10, 20, 35, 50], help="in percent")
    parser.add_argument("--tables", nargs="+", choices=tables, default=tables)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()

    times, clean = np.loadtxt(arguments.data, delimiter=",", skiprows=1, unpack=True)
    if not np.allclose(chain_solution(TRUTH, times), clean, rtol=1e-8):
        parser.error(f"{arguments.data} is not the advanced Ricker model, so the bound would be wrong")
    columns = ["Recovered", "RMS error: r", "a", "Over the bound: r", "a", *COVERAGE, "Median seconds"]
    with tempfile.TemporaryDirectory() as scratch:
        study = Study(arguments.command, Path(scratch), arguments.seed, times, clean)
        if "white" in arguments.tables:
            print_heading("White noise, as a share of the series' standard deviation; coverage of 95 % intervals",
                          "Noise", *columns)
            for level in arguments.levels:
                print_row(f"{level:g} %", *study.noisy_row(level / 100, 0, arguments.draws if level else 1))
        if "correlated" in arguments.tables:
            print_heading("AR(1) noise of 5 %, against the bound for that noise", "Correlation", *columns)
            for correlation in (0.5, 0.8):
                print_row(correlation, *study.noisy_row(0.05, correlation, arguments.draws))
        if "nothing" in arguments.tables:
            print_heading('Draws of 300 samples that give `"explained": false`', "Data", *SEARCHES)
            for name, walk in (("White noise", False), ("Random walk", True)):
                print_row(name, *(study.unexplained(walk, words, arguments.null_draws) for words in SEARCHES.values()))


if __name__ == "__main__":
    main()
