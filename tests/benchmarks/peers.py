#!/usr/bin/env python3
"""ddsindy beside PySINDy (plain SINDy on Lorenz) and Pastas (a groundwater head), where they can be imported.

Both sides go from the same CSV file to fitted coefficients. ddsindy is timed as a whole process, which also includes
its validation, standard errors and JSON. A peer is timed inside this process, after its imports and a first run that
lets Numba compile. Times are the least of several runs, and both sides may use every core.
"""
import importlib
import io
import subprocess
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp

from common import Array, Json, fit, inline, parser_for, print_heading, print_row, rms, write_csv

Result = TypeVar("Result")

STATES = ["x", "y", "z"]
LORENZ = {("x", "x"): -10, ("x", "y"): 10, ("y", "x"): 28, ("y", "y"): -1, ("y", "x*z"): -1, ("z", "x*y"): 1,
          ("z", "z"): -8 / 3}
THRESHOLD = 0.1
GROUNDWATER = ["head ~ 1 + int[-1500, 0](gamma(n, mean)*{rain, evap})", "n in [0.5, 5]", "mean in [10, 500]",
               "steps rain, evap"]
TRAIN = 0.7
EPOCH = pd.Timestamp("1980-01-01")  # Pastas needs dates; any would do.


def peer(name: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError as error:
        print(f"\n{name} cannot be imported ({error}), so ddsindy runs alone.")
        return None


def label(name: str, module: Any) -> str:
    return f"{name} {getattr(module, '__version__', '')}".strip()


def fastest(work: Callable[[], Result], repeats: int) -> tuple[Result, float]:
    result, seconds = work(), []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - start)
    return result, min(seconds)


def fit_or_exit(command: Path, arguments: list[str | Path]) -> Json:
    result, _ = fit(command, arguments)
    if result is None:
        raise SystemExit(1)
    return result


def lorenz_file(path: Path) -> Path:
    def rate(_: float, state: Array) -> list[float]:
        x, y, z = state
        return [10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z]

    times = np.arange(100_000) / 500
    values = solve_ivp(rate, (0, times[-1]), [-8, 8, 27], "DOP853", times, rtol=1e-12, atol=1e-12).y
    return write_csv(path, times, dict(zip(STATES, values)))


def difference(one: dict[tuple[str, str], float], other: dict[tuple[str, str], float]) -> str:
    return f"{max(abs(one.get(key, 0) - other.get(key, 0)) for key in {*one, *other}):.1e}"


def compare_lorenz(command: Path, scratch: Path, repeats: int) -> None:
    pysindy, data = peer("pysindy"), lorenz_file(scratch / "lorenz.csv")
    options = [*inline(f"{state}' ~ poly(3, x, y, z)" for state in STATES), "--train", "1", "--target", "derivative",
               "--solver", "stls", "--lambda", str(THRESHOLD)]
    result, seconds = fastest(lambda: fit_or_exit(command, [data, *options]), repeats)
    ours = {(equation["state"], term["term"]): term["coefficient"]
            for equation in result["equations"] for term in equation["terms"]}
    print_heading(f"Lorenz: 100,000 samples, 20 monomials up to degree 3, STLS at {THRESHOLD}", "Program", "Seconds",
                  "Over ddsindy's", "Terms (7 are true)", "Largest coefficient error", "Difference from ddsindy")
    print_row("ddsindy", f"{seconds:.3f}", 1, len(ours), difference(ours, LORENZ), "-")
    if pysindy is None:
        return

    def run(order: int) -> Any:
        table = pd.read_csv(data)
        model = pysindy.SINDy(pysindy.STLSQ(threshold=THRESHOLD, alpha=0), pysindy.PolynomialLibrary(degree=3),
                              pysindy.FiniteDifference(order=order), feature_names=STATES)
        return model.fit(table[STATES].to_numpy(), t=float(table["t"][1] - table["t"][0]))

    for order in (2, 6):  # Its default, and one nearer to the accuracy of ddsindy's derivative.
        model, took = fastest(lambda: run(order), repeats)
        theirs = {(state, name.replace(" ", "*")): value for state, row in zip(STATES, model.coefficients())
                  for name, value in zip(model.get_feature_names(), row) if value != 0}
        print_row(f"{label('PySINDy', pysindy)}, differences of order {order}", f"{took:.3f}", f"{took / seconds:.1f}",
                  len(theirs), difference(theirs, LORENZ), difference(theirs, ours))


def compare_groundwater(command: Path, data: Path, scratch: Path, repeats: int) -> None:
    pastas, table = peer("pastas"), pd.read_csv(data, index_col=0)
    head = table["head"].dropna()
    split = head.index[0] + TRAIN * (head.index[-1] - head.index[0])
    later, saved, known = head[head.index > split], scratch / "model.txt", scratch / "known.csv"

    options = [*inline(GROUNDWATER), "--train", str(TRAIN), "--save", str(saved)]
    result, seconds = fastest(lambda: fit_or_exit(command, [data, *options]), repeats)
    table.assign(head=head[head.index <= split]).to_csv(known)
    done = subprocess.run([command, "simulate", saved, known, "--until", str(later.index[-1]), "--step", "1"],
                          capture_output=True, text=True)
    if done.returncode != 0:
        raise SystemExit(done.stderr)
    forecast = pd.read_csv(io.StringIO(done.stdout), index_col=0)["head"]
    error = rms(np.interp(later.index, forecast.index, forecast) - later)
    print_heading(f"Groundwater: a gamma response to rain and evaporation, fitted on {len(head) - len(later)} heads; "
                  f"the forecast of the other {len(later)} is not timed",
                  "Program", "Seconds", "Over ddsindy's", "Forecast RMSE", "Shape", "Mean delay")
    print_row("ddsindy", f"{seconds:.3f}", 1, f"{error:.4f}",
              *(f"{result['unknowns'][name]['value']:.3g}" for name in ("n", "mean")))
    if pastas is None:
        return
    pastas.set_log_level("ERROR")

    def dates(days: Any) -> Any:
        return EPOCH + pd.to_timedelta(days, unit="D")

    def run(noise: bool) -> Any:
        series = pd.read_csv(data, index_col=0)
        series.index = dates(series.index)
        model = pastas.Model(series["head"].dropna())
        model.add_stressmodel(pastas.RechargeModel(series["rain"].dropna(), series["evap"].dropna(), pastas.Gamma(),
                                                   name="recharge"))
        if noise:
            model.add_noisemodel(pastas.ArNoiseModel())
        model.solve(tmax=dates(int(split)), report=False)
        return model

    for noise in (False, True):
        model, took = fastest(lambda: run(noise), repeats)
        error = rms(model.simulate(tmax=dates(later.index[-1]))[dates(later.index)].to_numpy() - later.to_numpy())
        shape, scale = model.parameters["optimal"][["recharge_n", "recharge_a"]]
        print_row(label("Pastas", pastas) + (", with its noise model" if noise else ""), f"{took:.3f}",
                  f"{took / seconds:.1f}", f"{error:.4f}", f"{shape:.3g}", f"{shape * scale:.3g}")


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("groundwater", type=Path, nargs="?", help="a CSV file with the columns t (whole days), head, "
                        "rain and evap, such as well B58C0698 from the examples of Pastas")
    parser.add_argument("--repeats", type=int, default=5)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", DeprecationWarning)
    print("Seconds from the CSV file to the coefficients: ddsindy as a process, the peers without their start-up.")
    with tempfile.TemporaryDirectory() as scratch:
        compare_lorenz(arguments.command, Path(scratch), arguments.repeats)
        if arguments.groundwater:
            compare_groundwater(arguments.command, arguments.groundwater, Path(scratch), arguments.repeats)
        else:
            print("\nNo groundwater file was given, so that comparison is left out.")


if __name__ == "__main__":
    main()
