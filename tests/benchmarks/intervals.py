#!/usr/bin/env python3
"""Coverage of profile intervals and of those of mixed models, and how the time grows with the subjects.

Closed forms make all the data.
"""
import tempfile
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from common import Json, fit, inline, parser_for, print_heading, print_row

Random = np.random.Generator
Rows = list[tuple[object, ...]]


def chain(random: Random) -> Rows:
    """The middle of A -> B -> nothing. The first step is nearly too fast to be seen."""
    t = np.arange(1, 13) * 0.75
    b = 10 * 3 / (3 - 0.4) * (np.exp(-0.4 * t) - np.exp(-3 * t))
    return [("t", "B"), *zip(t, b + 0.4 * random.standard_normal(12))]


def growth(random: Random) -> Rows:
    """Logistic growth, seen only a little past its middle."""
    t = np.arange(15.0)
    return [("t", "N"), *zip(t, 200 / (1 + 39 * np.exp(-0.3 * t)) * np.exp(0.1 * random.standard_normal(15)))]


def assay(random: Random) -> Rows:
    """A decay of which a third lies below the limit of quantification."""
    t = np.arange(18.0)
    x = 10 * np.exp(-0.25 * t + 0.3 * random.standard_normal(18))
    return [("t", "x"), *zip(t, [value if value >= 0.5 else "<0.5" for value in x])]


def change(random: Random) -> Rows:
    """A level that jumps by one and a half deviations of the noise."""
    t = np.arange(80.0)
    return [("t", "y"), *zip(t, 2 + 1.5 * (t > 47.3) + random.standard_normal(80))]


def sparse(random: Random, subjects: int = 60) -> Rows:
    """One or two samples after an injection, in each subject."""
    rows: Rows = [("id", "t", "y")]
    for subject in range(subjects):
        clearance, volume = np.array([2, 20]) * np.exp(0.3 * random.standard_normal(2))
        times = [random.uniform(0.5, 3), random.uniform(8, 24)]
        for t in times if subject % 3 else [times[subject % 2]]:
            level = 100 / volume * np.exp(-clearance / volume * t)
            rows.append((subject, t, level * np.exp(0.1 * random.standard_normal())))
    return rows


def oral(random: Random) -> Rows:
    """Twelve subjects, each with eight samples after a tablet."""
    rows: Rows = [("id", "t", "y")]
    t = np.array([0.25, 0.5, 1, 2, 4, 8, 12, 24])
    for subject in range(12):
        ka, ke, volume = np.array([1.5, 0.1, 30]) * np.exp(np.array([0.5, 0, 0.2]) * random.standard_normal(3))
        level = 300 / volume * ka / (ka - ke) * (np.exp(-ke * t) - np.exp(-ka * t))
        rows += [(subject, *row) for row in zip(t, level + 0.4 * random.standard_normal(8))]
    return rows


@dataclass
class Case:
    name: str
    draw: Callable[[Random], Rows]
    formula: str
    truth: dict[str, float]


SPARSE = Case("60 subjects with one or two samples", sparse,
              "y' = -CL*exp(c)/(V*exp(v))*y; start t = 0, y = 100/(V*exp(v)); random c, v; CL in [0.1, 20];"
              "V in [1, 200]; noise y = lognormal", {"CL": 2, "V": 20, "c": 0.3, "v": 0.3})
CASES = [
    Case("A fast step in a chain, 12 samples", chain,
         "A' = -k1*A; B' = k1*A - k2*B; start t = 0, A = 10, B = 0; k1 in [1, 200]; k2 in [0.05, 0.9];"
         "noise B = normal", {"k1": 3, "k2": 0.4}),
    Case("Logistic growth far from its limit, 15 samples", growth,
         "N' = r*N*(1 - N/K); start t = 0, N = N0; r in [0.01, 2]; K in [20, 5000]; N0 in [0.5, 50];"
         "noise N = lognormal; derive middle = log(K/N0)/r", {"r": 0.3, "K": 200, "middle": np.log(40) / 0.3}),
    Case("A decay, a third of it censored, 18 samples", assay,
         "x' = -k*x; start t = 0, x = x0; k in [0.01, 2]; x0 in [1, 100]; noise x = lognormal;"
         "derive area = x0/k", {"k": 0.25, "area": 40}),
    Case("The time of a jump, 80 samples", change,
         "y = a + b*step(t - when); a in [0, 5]; b in [0, 5]; when in [5, 75]; noise y = normal",
         {"b": 1.5, "when": 47.3}),
    SPARSE,
    Case("12 subjects with 8 samples", oral,
         "gut' = -ka*exp(a)*gut; y' = ka*exp(a)*gut/(V*exp(v)) - ke*y; start t = 0, gut = 300, y = 0; random a, v;"
         "ka in [0.4, 10]; ke in [0.01, 0.3]; V in [5, 200]; noise y = normal",
         {"ka": 1.5, "ke": 0.1, "V": 30, "a": 0.5, "v": 0.2})]


def fitted(command: Path, case: Case, rows: Rows, *options: str) -> tuple[Json | None, float]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "data.csv"
        path.write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
        runs = ["--run-id", "id"] if "id" in rows[0] else []
        return fit(command, [path, "--train", "1", "--process", "none", *runs, *inline([case.formula]), *options])


def covered(command: Path, case: Case, options: list[str], draw: int) -> list[str]:
    """The names whose intervals hold the truth. A fit that fails, or gives no interval, holds nothing."""
    result, _ = fitted(command, case, case.draw(np.random.default_rng(draw)), "--threads", "1", *options)
    found = {**result["unknowns"], **result["derived"], **result["random"]} if result else {}
    intervals = {name: found.get(name, {}).get("interval") for name in case.truth}
    return [name for name, ends in intervals.items()
            if ends and (ends[0] is None or ends[0] <= case.truth[name])
            and (ends[1] is None or case.truth[name] <= ends[1])]


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--draws", type=int, default=300)
    parser.add_argument("--case", default="", help="only those whose names hold this")
    parser.add_argument("--subjects", type=int, nargs="*", default=[60, 600, 6000])
    arguments = parser.parse_args()
    print_heading(f"Coverage over {arguments.draws} draws, in %", "System", "Default", "With --profile")
    for case in CASES:
        if arguments.case not in case.name or arguments.draws == 0:
            continue
        cells = []
        for options in [], ["--profile"]:
            with ThreadPoolExecutor(2) as pool:
                draws = pool.map(partial(covered, arguments.command, case, options), range(arguments.draws))
                counts = Counter(name for names in draws for name in names)
            cells.append(", ".join(f"{name} {100 * counts[name] / arguments.draws:.0f}" for name in case.truth))
        print_row(case.name, *cells)
    print_heading("One or two samples of each subject", "Subjects", "Seconds")
    for subjects in arguments.subjects:
        result, seconds = fitted(arguments.command, SPARSE, sparse(np.random.default_rng(0), subjects))
        print_row(subjects, f"{seconds:.2f}" if result else "failed")


if __name__ == "__main__":
    main()
