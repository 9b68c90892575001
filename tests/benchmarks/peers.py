#!/usr/bin/env python3
"""The Python package beside PySINDy, Pastas and JiTCDDE: in one process, on the same data in memory.

Times are the least of several runs, after a first that lets the peers compile. Both sides may use every core. The peers
do not validate their fits, so ddsindy is timed with diagnostics=False, and once more at its defaults.
"""
import argparse
import contextlib
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import jitcdde
import numpy as np
import pandas as pd
import pastas
import pysindy
from scipy.integrate import solve_ivp

import ddsindy
from common import Array, print_heading, print_row, rms

Result = TypeVar("Result")

REPEATS = 7
STATES = ["x", "y", "z"]
LORENZ = {("x", "x"): -10, ("x", "y"): 10, ("y", "x"): 28, ("y", "y"): -1, ("y", "x*z"): -1, ("z", "x*y"): 1,
          ("z", "z"): -8 / 3}
THRESHOLD = 0.1
GROUNDWATER = ["head ~ 1 + int[-1500, 0](gamma(n, mean)*{rain, evap})", "n in [0.5, 5]", "mean in [10, 500]",
               "steps rain, evap"]
TRAIN = 0.7
MACKEY_GLASS = "x' = 0.2*lag[17](x/(1 + x^10)) - 0.1*x; history x = 1.2"
UNTIL = 1000


def fastest(work: Callable[[], Result]) -> tuple[Result, float]:
    result, seconds = work(), []
    for _ in range(REPEATS):
        start = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - start)
    return result, min(seconds)


def print_times(rows: list[tuple[str, float, str]]) -> None:
    """The first row is the one that the others are compared with."""
    for name, seconds, result in rows:
        print_row(name, f"{seconds:.4f}", f"{seconds / rows[0][1]:.1f}", result)


def lorenz_frame() -> pd.DataFrame:
    def rate(_: float, state: Array) -> list[float]:
        x, y, z = state
        return [10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z]

    times = np.arange(100_000) / 500
    values = solve_ivp(rate, (0, times[-1]), [-8, 8, 27], "DOP853", times, rtol=1e-12, atol=1e-12).y
    return pd.DataFrame(values.T, times, STATES)


def lorenz_result(found: dict[tuple[str, str], float]) -> str:
    error = max(abs(found.get(key, 0) - LORENZ.get(key, 0)) for key in found | LORENZ)
    return f"{len(found)} terms, within {error:.0e}"


def compare_lorenz() -> None:
    frame, rows = lorenz_frame(), []
    for diagnostics in False, True:
        fit, seconds = fastest(lambda: ddsindy.fit(
            frame, [f"{state}' ~ poly(3, x, y, z)" for state in STATES], train=1, target="derivative", solver="stls",
            lambda_=THRESHOLD, diagnostics=diagnostics))
        rows.append((f"ddsindy, diagnostics={diagnostics}", seconds, lorenz_result(
            {(equation.state, term.term): term.coefficient for equation in fit.equations for term in equation.terms})))
    values = frame.to_numpy()
    for order in 2, 6:  # Its default, and one nearer to the accuracy of ddsindy's derivative.
        model, seconds = fastest(lambda: pysindy.SINDy(
            pysindy.STLSQ(threshold=THRESHOLD, alpha=0), pysindy.PolynomialLibrary(degree=3),
            pysindy.FiniteDifference(order=order)).fit(values, t=float(frame.index[1]), feature_names=STATES))
        rows.append((f"PySINDy {pysindy.__version__}, differences of order {order}", seconds, lorenz_result(
            {(state, name.replace(" ", "*")): value for state, row in zip(STATES, model.coefficients())
             for name, value in zip(model.get_feature_names(), row) if value != 0})))
    print_heading("Lorenz: 100,000 samples, 20 monomials, STLS", "Program", "Seconds", "Ratio", "Result")
    print_times(rows)


def compare_groundwater(data: Path) -> None:
    frame, rows = pd.read_csv(data, index_col=0), []
    frame.index = pd.Timestamp("1980-01-01") + pd.to_timedelta(frame.index, unit="D")  # Pastas needs dates.
    head, rain, evap = (frame[name].dropna() for name in ("head", "rain", "evap"))
    split = (head.index[0] + TRAIN * (head.index[-1] - head.index[0])).floor("D")
    later = head[head.index > split]

    def result(forecast: pd.Series, shape: float, mean: float) -> str:
        return f"forecast RMSE {rms((forecast - later).dropna().to_numpy()):.4f}, shape {shape:.3g}, mean {mean:.3g}"

    for diagnostics in False, True:
        fit, seconds = fastest(lambda: ddsindy.fit(frame, GROUNDWATER, train=TRAIN, diagnostics=diagnostics))
        ahead = fit.simulate(start=later.index[0], until=later.index[-1], step="1D")["head"]
        rows.append((f"ddsindy, diagnostics={diagnostics}", seconds,
                     result(ahead, fit.unknowns["n"].value, fit.unknowns["mean"].value)))

    def solved(noise: bool) -> Any:
        model = pastas.Model(head)
        pastas.RechargeModel(model, rain, evap, pastas.Gamma(), name="recharge")
        if noise:
            pastas.ArNoiseModel(model)
        model.solve(tmax=split, report=False)
        return model

    pastas.set_log_level("ERROR")
    for noise in False, True:
        model, seconds = fastest(lambda: solved(noise))
        shape, scale = model.parameters["optimal"][["recharge_n", "recharge_a"]]
        rows.append((f"Pastas {pastas.__version__}" + (", with its noise model" if noise else ""), seconds,
                     result(model.simulate(tmax=later.index[-1]), shape, shape * scale)))
    print_heading("Groundwater: a gamma response to rain and evaporation", "Program", "Seconds", "Ratio", "Result")
    print_times(rows)


def mackey_glass_reference() -> Array:
    """At whole times, by the method of steps: on each delay's length the past is a known function."""
    def constant(_: float) -> list[float]:
        return [1.2]

    past, values = constant, [1.2]
    for start in range(0, UNTIL, 17):
        def rate(t: float, x: Array) -> Array:
            then = past(t - 17)[0]
            return np.asarray(0.2 * then / (1 + then**10) - 0.1 * x)
        past = solve_ivp(rate, (start, start + 17), values[-1:], "DOP853", dense_output=True, rtol=3e-14, atol=1e-15,
                         max_step=0.25).sol
        values += [past(start + k)[0] for k in range(1, 18)]
    return np.array(values[:UNTIL + 1])


def compare_simulation() -> None:
    """JiTCDDE begins its output after the first kinks, so both are judged from t = 100."""
    times, truth, rows = np.arange(100, UNTIL + 1), mackey_glass_reference()[100:], []
    model = ddsindy.Model(MACKEY_GLASS)
    for tolerance in 1e-7, 1e-9:
        run, seconds = fastest(lambda: model.simulate(until=UNTIL, step=1, tolerance=tolerance))
        rows.append((f"ddsindy, tolerance {tolerance}", seconds, f"{abs(run['x'].to_numpy()[100:] - truth).max():.0e}"))
    then = jitcdde.y(0, jitcdde.t - 17)
    peer = jitcdde.jitcdde([0.2 * then / (1 + then**10) - 0.1 * jitcdde.y(0)], verbose=False)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):  # Or setuptools reads our pyproject.toml.
        peer.compile_C(simplify=False)

    def integrated(tolerance: float) -> Array:
        peer.purge_past()
        peer.constant_past([1.2])
        peer.set_integration_parameters(rtol=tolerance, atol=tolerance, first_step=1e-3, min_step=1e-14)
        peer.adjust_diff(1e-9)
        return np.array([peer.integrate(t)[0] for t in times])

    for tolerance in 1e-6, 1e-7, 1e-8, 1e-9, 1e-10, 1e-11:
        values, seconds = fastest(lambda: integrated(tolerance))
        rows.append((f"JiTCDDE {jitcdde.__version__}, tolerance {tolerance}", seconds,
                     f"{abs(values - truth).max():.0e}"))
    print_heading(f"Mackey-Glass to t = {UNTIL}", "Program", "Seconds", "Ratio", "Largest error")
    print_times(rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("groundwater", type=Path, nargs="?", help="a CSV file with the columns t (whole days), head, "
                        "rain and evap, such as well B58C0698 from the examples of Pastas")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    compare_lorenz()
    compare_simulation()
    if arguments.groundwater:
        compare_groundwater(arguments.groundwater)
    else:
        print("\nNo groundwater file was given, so that comparison is left out.")


if __name__ == "__main__":
    main()
