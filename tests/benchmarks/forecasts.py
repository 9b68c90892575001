"""How often the 95 % intervals of `ddsindy forecast` hold the samples that follow, on series made by other means."""
import csv
import io
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
from common import Array, inline, parser_for, print_heading, print_row, write_csv
from scipy import stats

Random = np.random.Generator
Columns = dict[str, Array]


def delayed(rate: Callable[[float, float], float], delay: int, past: float, size: int,
            shock: Callable[[float], float]) -> Array:
    """Heun's method with 20 steps to a sample, and a shock after each."""
    parts = 20
    x = [past] * (delay * parts + 1)
    for k in range((size - 1) * parts):
        first = rate(x[-1], x[k])
        x.append(x[-1] + (first + rate(x[-1] + first / parts, x[k + 1])) / (2 * parts) + shock(x[-1]) / parts**0.5)
    return np.array(x[delay * parts::parts])


def chaos(random: Random) -> Columns:
    x = delayed(lambda x, y: 0.2 * y / (1 + y**10) - 0.1 * x, 17, random.uniform(0.5, 1.3), 700, lambda _: 0)
    return {"x": x[100:] + 0.02 * random.standard_normal(600)}


def blowflies(random: Random) -> Columns:
    x = delayed(lambda x, y: 6 * y * np.exp(-y / 500) - 0.2 * x, 15, 900, 300, lambda x: 0.08 * x * random.normal())
    return {"x": x * np.exp(0.05 * random.standard_normal(300))}


def census(random: Random) -> Columns:
    x = [80.0]
    for _ in range(59):
        x.append(x[-1] * np.exp(1.5 * (1 - x[-1] / 100) + 0.15 * random.normal()))
    return {"x": np.array(x)}


def outbreak(random: Random) -> Columns:
    weights = np.diff(stats.gamma(4, scale=6 / 4).cdf(np.arange(21) + 0.5))
    x = list(random.poisson(30, 20))
    for day in range(20, 90):
        x.append(random.poisson((1.05 + 0.25 * np.sin(day / 12 + 1)) * weights @ x[:-21:-1]))
    return {"x": np.array(x, float)}


def weekly_cases(random: Random) -> Columns:
    susceptible, infectious, cases = 1.0, 1e-3, []
    for step in range(24_000):
        if step % 1000 == 0:
            cases.append(random.negative_binomial(20, 20 / (20 + 5000 * infectious)))
        new = 1.5 * susceptible * infectious / 1000
        susceptible, infectious = susceptible - new, infectious + new - infectious / 1000
    return {"x": np.array(cases, float)}


def well(random: Random) -> Columns:
    rain, level, error = random.exponential(1, 500), [10.0], [0.0]
    for day in range(499):
        level.append(level[-1] * np.exp(-0.1) - 10 * np.expm1(-0.1) * rain[day])
        error.append(0.9 * error[-1] + 0.2 * random.normal())
    return {"x": 370 + np.array(level) + error, "u": rain}


# The series, the formula, and how many of its last samples are forecast.
CASES: dict[str, tuple[Callable[[Random], Columns], str, int]] = {
    "Mackey-Glass chaos": (chaos, "x' ~ x + lag[tau](x/(1 + x^10)); tau in [12, 22]", 200),
    "Blowflies with noisy dynamics":
        (blowflies, "x' ~ x + lag[tau](x*exp(-x/N)); tau in [10, 20]; N in [100, 2000]", 60),
    "A yearly census": (census, "x = lag[1](x*exp(r*(1 - x/K))); r in [0.1, 3]; K in [10, 500]", 10),
    "An outbreak with R(t)": (outbreak, "x = R(t)*int[-20, 0](gamma(4, 6)*x); R(t) in [0, 5]; noise x = poisson", 14),
    "Weekly cases, with hidden states":
        (weekly_cases, "S' = -b*S*I; I' = b*S*I - I; x = N*I; start S = 1, I = I0; b in [1, 3]; N in [100, 50000];"
         "I0 in [1e-5, 0.01]; noise x = negative_binomial", 8),
    "A well with correlated errors": (well, "x ~ 1 + int[-80, 0](exp(sigma/T)*u); T in [1, 40]; steps u", 60)}


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--draws", type=int, default=40)
    arguments = parser.parse_args()
    print_heading("Coverage of 95 % intervals", "Series", "Samples ahead", "First quarter", "All")
    with tempfile.TemporaryDirectory() as folder:
        table, model = Path(folder, "data.csv"), Path(folder, "model.txt")
        for name, (make, formula, lead) in CASES.items():
            inside = []
            for draw in range(arguments.draws):
                columns = make(np.random.default_rng(draw))
                later, size = columns["x"][-lead:].copy(), len(columns["x"])
                columns["x"][-lead:] = np.nan
                write_csv(table, np.arange(size, dtype=float), columns)
                fit = [arguments.command, "fit", table, *inline([formula]), "--train", "1", "--save", model]
                subprocess.run(fit, capture_output=True, check=True)
                done = subprocess.run([arguments.command, "forecast", model, table, "--until", str(size - 1)],
                                      capture_output=True, text=True, check=True)
                rows = list(csv.DictReader(io.StringIO(done.stdout)))[-lead:]
                inside.append([float(row["x_lower"]) <= x <= float(row["x_upper"]) for row, x in zip(rows, later)])
            print_row(name, lead, f"{100 * np.mean(np.array(inside)[:, :lead // 4]):.0f} %",
                      f"{100 * np.mean(inside):.0f} %")


if __name__ == "__main__":
    main()
