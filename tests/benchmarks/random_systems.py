#!/usr/bin/env python3
"""Discovery with no formula on twenty seeded random systems, in random units, clean and at 2 % noise.

The data come from the integrator in systems.py, which shares nothing with the library. Odd-numbered systems are given
their history; for the others the first stretch of the data serves. A system is recovered when each equation has the
true number of terms and, along a trajectory from another history and input, each right-hand side is within a relative
RMS error of 0.1 % (clean) or 5 % (noisy) of the true one.
"""
import json
import shlex
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from common import Json, Trajectory, fit, parser_for, print_heading, print_row, rms, with_noise, write_csv
from systems import DESIGNS, SAMPLES, Solution, System, random_system

TOLERANCES = {0: 1e-3, 2: 5e-2}  # By the noise in percent.


@dataclass
class Trial:
    number: int
    system: System
    solution: Solution
    probe: Solution
    units: dict[str, float]  # What 1 becomes in the data, for `t` and each column.

    def options(self) -> list[str]:
        words = ["--max-delay", repr(self.system.max_delay * self.units["t"])]
        if self.system.inputs:
            words += ["--input", ",".join(self.system.inputs)]
        if self.system.renewal:
            words += ["--renewal", ",".join(self.system.states)]
        if self.number % 2:
            words += ["--history", ",".join(f"{name}={value * self.units[name]!r}"
                                            for name, value in self.solution.history.items())]
        return words

    def write_data(self, path: Path, level: float, random: np.random.Generator) -> Path:
        every = (len(self.solution.times) - 1) // (SAMPLES - 1)
        return write_csv(path, self.solution.times[::every] * self.units["t"], {
            name: self.units[name] * with_noise(values[::every], level if name in self.system.states else 0, random)
            for name, values in self.solution.columns.items()})

    def error(self, result: Json) -> float:
        """The largest relative error of a right-hand side along the probe."""
        times = self.probe.times * self.units["t"]
        path = Trajectory(times, {name: values * self.units[name] for name, values in self.probe.columns.items()})
        # A renewal state jumps at the start, which the quadrature of Trajectory does not resolve.
        rows = np.flatnonzero(self.probe.times > (self.system.max_delay if self.system.renewal else 0))[::7]
        errors = []
        for equation in result["equations"]:
            state = equation["state"]
            if (equation["kind"] == "renewal") != self.system.renewal:
                return np.inf
            true = self.probe.sides[state][rows] * self.units[state] / (1 if self.system.renewal else self.units["t"])
            errors.append(rms(path.right_side(equation, times[rows]) - true) / rms(true))
        return float(np.max(errors))

    def truth(self) -> str:
        """A model for `ddsindy simulate`."""
        units = ", ".join(f"{name} by {unit:g}" for name, unit in self.units.items())
        history = ", ".join(f"{name} = {value!r}" for name, value in self.solution.history.items())
        return f"# The data multiply {units}.\n{self.system.text()}history {history}\n"


def random_trial(number: int, random: np.random.Generator) -> Trial:
    system, solution = random_system(DESIGNS[number - 1], random)
    units = {name: float(f"{10 ** random.uniform(-3, 3):.2g}") for name in ["t", *solution.columns]}
    return Trial(number, system, solution, system.solve(random, levels=3), units)


def judge(command: Path, trial: Trial, percent: int, folder: Path,
          random: np.random.Generator) -> tuple[bool, list[str]]:
    """Whether the system is recovered, and the table's cells."""
    data = trial.write_data(folder / f"{trial.number:02}_noise_{percent}.csv", percent / 100, random)
    data.with_suffix(".sh").write_text(shlex.join([str(command), "fit", str(data), *trial.options()]) + ' "$@"\n')
    result, seconds = fit(command, [data, *trial.options()])
    if result is None:
        return False, ["no", "failed", "-", f"{seconds:.0f}"]
    data.with_suffix(".json").write_text(json.dumps(result, indent=2) + "\n")
    found = {equation["state"]: len(equation["terms"]) for equation in result["equations"]}
    counts, error = [found.get(state, 0) for state in trial.system.states], trial.error(result)
    recovered = counts == trial.system.term_counts() and error <= TOLERANCES[percent]
    return recovered, ["yes" if recovered else "no", ", ".join(map(str, counts)), f"{error:.0e}", f"{seconds:.0f}"]


def main() -> None:
    numbers = range(1, len(DESIGNS) + 1)
    parser = parser_for(__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", type=int, nargs="+", choices=numbers, default=numbers, metavar="N",
                        help="the systems to run, from 1")
    parser.add_argument("--noise", type=int, nargs="+", choices=list(TOLERANCES), default=list(TOLERANCES))
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="keep each truth, CSV, command line and result")
    arguments = parser.parse_args()

    columns = [name for percent in arguments.noise
               for name in (f"Recovered at {percent} % noise", "Terms", "Error", "Seconds")]
    print_heading(f"Random systems, seed {arguments.seed}", "No.", "System", "Kernel", "True terms", *columns)
    hits, data_error = dict.fromkeys(arguments.noise, 0), 0.0
    with tempfile.TemporaryDirectory() as scratch:
        folder = (arguments.keep or Path(scratch)).resolve()
        folder.mkdir(parents=True, exist_ok=True)
        for number in arguments.only:
            trial = random_trial(number, np.random.default_rng([arguments.seed, number]))
            data_error = max(data_error, trial.solution.error)
            (folder / f"{number:02}_truth.txt").write_text(trial.truth())
            design, cells = trial.system.design, []
            for percent in arguments.noise:
                random = np.random.default_rng([arguments.seed, number, percent])
                recovered, more = judge(arguments.command, trial, percent, folder, random)
                hits[percent] += recovered
                cells += more
            print_row(number, design.name, ", ".join(design.kernels) or "none",
                      ", ".join(map(str, trial.system.term_counts())), *cells)
    rates = " and ".join(f"{count} of {len(arguments.only)} at {percent} % noise" for percent, count in hits.items())
    print(f"\nRecovered: {rates}. The integrator's estimated relative error is at most {data_error:.0e}.")


if __name__ == "__main__":
    main()
