#!/usr/bin/env python3
"""Hidden states, counts and many subjects: coverage of the 95 % intervals, and speed beside SciPy.

SciPy's solve_ivp and closed forms make all the data.
"""
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import least_squares
from scipy.stats import qmc

from common import Array, Json, fit, inline, parser_for, print_heading, print_row, write_csv

Random = np.random.Generator
DAYS = np.arange(80.0)
WEEKS = np.arange(7.0, 183, 7)
MINUTES = np.arange(0.0, 601, 5)
STARTS_PER_UNKNOWN = 64  # The least that ddsindy tries on so few samples: two rounds of 32.
SURVIVAL = 16  # It fits one start in so many in full, after simulating all.


def sir(beta: float, recovery: float, first: float, times: Array, tolerance: float = 1e-10) -> Array:
    def rates(_: float, y: Array) -> list[float]:
        return [-beta * y[0] * y[1], beta * y[0] * y[1] - recovery * y[1]]
    return solve_ivp(rates, (0, times[-1]), [1, first], t_eval=times, rtol=tolerance, atol=tolerance * 1e-4).y


def prevalence(p: Array, tolerance: float = 1e-10) -> Array:
    return sir(p[0], p[1], p[2], DAYS, tolerance)[1]


def weekly(p: Array, tolerance: float = 1e-10) -> Array:
    return -1e5 * p[1] * np.diff(sir(p[0], 0.25, p[2] / 1e5, np.append(0, WEEKS), tolerance)[0])


def protein(p: Array, tolerance: float = 1e-10) -> Array:
    """The gene clock, by the method of steps."""
    delay, half, decay, first = p
    values, state, start = [100.0], np.array([first, 100.0]), 0.0
    past: Callable[[float], Array] = lambda _: np.array([first, 100.0])  # noqa: E731
    while start < MINUTES[-1]:
        end = min(start + delay, MINUTES[-1])
        piece = solve_ivp(lambda t, y: [1 / (1 + (past(t - delay)[1] / half) ** 5) - 0.03 * y[0], y[0] - decay * y[1]],
                          (start, end), state, dense_output=True, rtol=tolerance, atol=tolerance)
        values += [piece.sol(t)[1] for t in MINUTES[(MINUTES > start) & (MINUTES <= end)]]
        past, state, start = piece.sol, piece.y[:, -1], end
    return np.array(values)


def overdispersed(mean: Array, random: Random) -> Array:
    return random.negative_binomial(20, 20 / (20 + mean)).astype(float)


@dataclass
class Case:
    name: str
    lines: list[str]
    column: str
    times: Array
    solve: Callable[..., Array]
    measure: Callable[[Array, Random], Array]
    unknowns: dict[str, tuple[float, float, float]]  # The truth, and the range.

    def truth(self) -> Array:
        return np.array([row[0] for row in self.unknowns.values()])

    def arguments(self, folder: Path, values: Array) -> list[str | Path]:
        ranges = [f"{name} in [{lower}, {upper}]" for name, (_, lower, upper) in self.unknowns.items()]
        path = write_csv(folder / "data.csv", self.times, {self.column: values})
        return [path, "--train", "1", *inline(self.lines + ranges)]


EPIDEMIC = ["new = beta*S*I/1e5", "S' = -new", "I' = new - I/4", "cases = rho*int[-7, 0](new)",
            "start t = 0, S = 1e5, I = I0"]
EPIDEMIC_UNKNOWNS = {"beta": (0.4, 0.2, 1.5), "rho": (0.2, 0.01, 1.0), "I0": (20.0, 0.1, 1000.0)}
SIR = Case("SIR from the infectious", ["S' = -beta*S*I", "I' = beta*S*I - g*I", "start S = 1, I = I0"], "I", DAYS,
           prevalence, lambda x, random: x + 0.01 * random.standard_normal(len(x)),
           {"beta": (0.5, 0.05, 3), "g": (0.15, 0.01, 1), "I0": (0.002, 1e-5, 0.05)})
CLOCK = Case("Gene clock from the protein",
             ["M' = 1/(1 + (lag[tau](P)/K)^5) - 0.03*M", "P' = M - mu*P", "history M = M0, P = 100"], "P", MINUTES,
             protein, lambda x, random: x + 2 * random.standard_normal(len(x)),
             {"tau": (18.5, 2, 60), "K": (100, 20, 400), "mu": (0.03, 0.005, 0.2), "M0": (3, 0.1, 20)})
CASES = [SIR, CLOCK,
         Case("Weekly cases, Poisson", [*EPIDEMIC, "noise cases = poisson"], "cases", WEEKS, weekly,
              lambda x, random: random.poisson(x).astype(float), EPIDEMIC_UNKNOWNS),
         Case("Weekly cases, negative binomial", [*EPIDEMIC, "noise cases = negative_binomial"], "cases", WEEKS, weekly,
              overdispersed, EPIDEMIC_UNKNOWNS)]


def covers(estimate: Json, truth: float) -> bool:
    return bool(abs(estimate["value"] - truth) <= 1.96 * (estimate["standard_error"] or 0))


def coverage(command: Path, folder: Path, draws: int) -> None:
    print_heading(f"Coverage over {draws} draws, each with another seed", "Fit", "Coverage")
    for case in CASES:
        clean = case.solve(case.truth())
        covered = dict.fromkeys(case.unknowns, 0)
        for draw in range(draws):
            values = case.measure(clean, np.random.default_rng(draw))
            result, _ = fit(command, [*case.arguments(folder, values), "--seed", str(draw)])
            for name, estimate in (result["unknowns"] if result else {}).items():
                covered[name] += covers(estimate, case.unknowns[name][0])
        print_row(case.name, ", ".join(f"{name} {100 * hits / draws:.0f} %" for name, hits in covered.items()))


def scipy_fit(case: Case, values: Array) -> float:
    """Simulates as many starts as ddsindy, and fits as many of the best. Gives the least RMSE."""
    lower, upper = np.log([row[1:] for row in case.unknowns.values()]).T
    starts = lower + (upper - lower) * qmc.Halton(len(lower), seed=0).random(STARTS_PER_UNKNOWN * len(lower))

    def residuals(logarithms: Array) -> Array:
        return case.solve(np.exp(logarithms), 1e-5) - values
    best = sorted(starts, key=lambda start: np.linalg.norm(residuals(start)))[:len(starts) // SURVIVAL]
    cost = min(least_squares(residuals, start, bounds=(lower, upper), diff_step=1e-4, ftol=1e-4, max_nfev=28).cost
               for start in best)
    return float(np.sqrt(2 * cost / len(values)))


def speed(command: Path, folder: Path) -> None:
    print_heading("Beside SciPy", "Fit", "ddsindy", "RMSE", "SciPy", "RMSE")
    for case in (SIR, CLOCK):
        values = case.measure(case.solve(case.truth()), np.random.default_rng(0))
        result, seconds = fit(command, [*case.arguments(folder, values), "--threads", "1"])
        began = time.perf_counter()
        rmse = scipy_fit(case, values)
        own = result["equations"][1]["simulation_rmse_train"] if result else np.nan
        print_row(case.name, f"{seconds:.3f} s", f"{own:.4g}", f"{time.perf_counter() - began:.1f} s", f"{rmse:.4g}")


def subjects(command: Path, folder: Path) -> None:
    print_heading("One oral dose, with ka and V for each subject", "Subjects", "Time", "ke", "Coverage of ka, V")
    hours = np.array([0.25, 0.5, 1, 2, 3.5, 5, 7, 9, 12, 24])
    lines = ["gut' = -ka*gut", "conc' = ka*gut/V - ke*conc", "jump gut = dose", "start gut = 0, conc = 0",
             "noise conc = normal", "ka in [0.3, 15] per run", "V in [0.1, 2] per run", "ke in [0.01, 0.25]"]
    for size in (50, 100, 200):
        random = np.random.default_rng(size)
        truth = {"ka": 1.5 * np.exp(0.4 * random.standard_normal(size)), "V": random.uniform(0.35, 0.6, size)}
        rows = ["id,t,dose,conc"]
        for k, (ka, volume) in enumerate(zip(truth["ka"], truth["V"])):
            level = 4 * ka / (volume * (ka - 0.08)) * (np.exp(-0.08 * hours) - np.exp(-ka * hours))
            rows += [f"{k},0,4,"] + [f"{k},{t},0,{c + 0.3 * random.standard_normal()}" for t, c in zip(hours, level)]
        path = folder / "subjects.csv"
        path.write_text("\n".join(rows) + "\n", encoding="utf-8")
        result, seconds = fit(command, [path, "--run-id", "id", "--train", "1", *inline(lines)])
        if result is None:
            continue
        shares = [np.mean(list(map(covers, result["unknowns"][name]["runs"], truth[name]))) for name in truth]
        print_row(size, f"{seconds:.1f} s", "{value:.4f} ± {standard_error:.4f}".format(**result["unknowns"]["ke"]),
                  ", ".join(f"{100 * share:.0f} %" for share in shares))


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--draws", type=int, default=200)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        coverage(arguments.command, Path(name), arguments.draws)
        subjects(arguments.command, Path(name))
        speed(arguments.command, Path(name))


if __name__ == "__main__":
    main()
