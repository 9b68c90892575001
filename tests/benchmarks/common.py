"""What the benchmark scripts share: running the command, evaluating its terms with NumPy, and printing tables."""
import argparse
import ast
import json
import operator
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import stats
from scipy.interpolate import make_interp_spline

Array: TypeAlias = NDArray[np.float64]
Json = dict[str, Any]

ROOT = Path(__file__).resolve().parents[2]
OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Div: operator.truediv,
    ast.Pow: np.power, ast.USub: operator.neg}
FUNCTIONS = {name: getattr(np, name) for name in ("exp", "log", "sqrt", "sin", "cos", "tanh", "abs")}
DENSITIES: dict[str, Callable[[float, float], Any]] = {
    "gamma": lambda shape, mean: stats.gamma(shape, scale=mean / shape),
    "lognormal": lambda median, spread: stats.lognorm(spread, scale=median)}


def parser_for(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("command", type=lambda text: Path(text).resolve(), help="the ddsindy program")
    return parser


def inline(lines: Iterable[str]) -> list[str]:
    """The options that pass a formula."""
    return [word for line in lines for word in ("-e", line)]


def fit(command: Path, arguments: Sequence[str | Path]) -> tuple[Json | None, float]:
    """The result of `ddsindy fit` and its seconds. If it fails, its message is shown and the result is None."""
    start = time.perf_counter()
    done = subprocess.run([command, "fit", *arguments, "--json"], capture_output=True, text=True)
    seconds = time.perf_counter() - start
    if done.returncode != 0:
        print(f"exit status {done.returncode}: {done.stderr.strip()}", file=sys.stderr)
        return None, seconds
    return json.loads(done.stdout), seconds


def write_csv(path: Path, times: Array, columns: Mapping[str, Array]) -> Path:
    np.savetxt(path, np.column_stack([times, *columns.values()]), fmt="%.17g", delimiter=",",
               header=",".join(["t", *columns]), comments="")
    return path


def with_noise(values: Array, level: float, random: np.random.Generator, correlation: float = 0) -> Array:
    """Adds stationary Gaussian AR(1) noise whose standard deviation is `level` times that of the values."""
    noise = random.standard_normal(len(values))
    for i in range(1, len(noise)):
        noise[i] = correlation * noise[i - 1] + np.sqrt(1 - correlation**2) * noise[i]
    return values + level * values.std() * noise


def rms(values: Any) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def print_row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_heading(title: str, *columns: str) -> None:
    print(f"\n{title}\n")
    print_row(*columns)
    print_row(*["---"] * len(columns))


def gauss_panels(edges: Array) -> tuple[Array, Array]:
    """Gauss-Legendre nodes and weights, with a row for each interval."""
    nodes, weights = np.polynomial.legendre.leggauss(6)
    half = np.diff(edges)[:, None] / 2
    return edges[:-1, None] + half * (nodes + 1), half * weights


class Trajectory:
    """Evaluates expressions of the equation language along finely sampled columns, which are constant before them."""

    def __init__(self, times: Array, columns: Mapping[str, Array]) -> None:
        self.start = times[0]
        self.splines = {name: make_interp_spline(times, values, k=5) for name, values in columns.items()}

    def evaluate(self, text: str, times: Array) -> Array:
        tree = ast.parse(text.replace("^", "**"), mode="eval").body
        with np.errstate(all="ignore"):
            return np.broadcast_to(self.value(tree, times, 0.0), times.shape)

    def right_side(self, equation: Json, times: Array) -> Array:
        return sum((term["coefficient"] * self.evaluate(term["term"], times) for term in equation["terms"]),
                   np.zeros_like(times))

    def value(self, node: ast.expr, t: Any, sigma: Any) -> Any:
        match node:
            case ast.Constant(value=number):
                return float(number)
            case ast.Name(id=name) if name in self.splines:
                return self.splines[name](np.maximum(t + sigma, self.start))
            case ast.Name(id=name):
                return {"sigma": sigma, "t": t, "pi": np.pi}[name]
            case ast.UnaryOp(op=op, operand=operand):
                return OPERATORS[type(op)](self.value(operand, t, sigma))
            case ast.BinOp(left=left, op=op, right=right):
                return OPERATORS[type(op)](self.value(left, t, sigma), self.value(right, t, sigma))
            case ast.Call(func=ast.Subscript(value=ast.Name(id="lag"), slice=delay), args=[inner]):
                return self.value(inner, t, -self.value(delay, t, 0.0))
            case ast.Call(func=ast.Subscript(value=ast.Name(id="int"), slice=ast.Tuple(elts=ends)), args=[inner]):
                lower, upper = (self.value(end, t, 0.0) for end in ends)
                nodes, weights = (part.ravel() for part in gauss_panels(np.linspace(lower, upper, 301)))
                return np.broadcast_to(self.value(inner, t[:, None], nodes), (len(t), len(nodes))) @ weights
            case ast.Call(func=ast.Name(id=name), args=arguments):
                values = [self.value(argument, t, sigma) for argument in arguments]
                return DENSITIES[name](*values).pdf(-sigma) if name in DENSITIES else FUNCTIONS[name](*values)
        raise ValueError(f"not in the equation language: {ast.unparse(node)}")
