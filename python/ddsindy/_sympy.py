"""The library's expressions, as SymPy's."""
import operator
from collections.abc import Callable
from typing import Any

try:
    import sympy
except ImportError as error:
    raise ImportError("symbolic equations need SymPy: pip install sympy") from error

T, SIGMA = sympy.symbols("t sigma", real=True)
EXACT_INTEGERS = 2**53

OPERATIONS: dict[str, Callable[..., Any]] = {
    "add": operator.add, "subtract": operator.sub, "multiply": operator.mul, "divide": operator.truediv,
    "power": operator.pow, "negate": operator.neg, "abs": sympy.Abs, "min": sympy.Min, "max": sympy.Max,
    "step": lambda x: sympy.Heaviside(x, 1),
    **{name: getattr(sympy, name)
       for name in ("exp", "log", "sqrt", "sin", "cos", "tan", "atan", "tanh", "erf", "erfc", "sign")}}

DENSITIES: dict[str, Callable[[Any, Any, Any], Any]] = {
    "gamma": lambda age, shape, mean: ((shape / mean)**shape / sympy.gamma(shape) * age**(shape - 1)
                                       * sympy.exp(-shape * age / mean)),
    "lognormal": lambda age, median, spread: (sympy.exp(-(sympy.log(age / median) / spread)**2 / 2)
                                              / (age * spread * sympy.sqrt(2 * sympy.pi)))}


def number(value: float) -> Any:
    return sympy.Integer(int(value)) if value.is_integer() and abs(value) < EXACT_INTEGERS else sympy.Float(value)


def expression_of(tuples: tuple[Any, ...], sigma: Any = 0) -> Any:
    """`sigma` is the shift of the columns' time, inside a memory."""
    operation, name, value, index, _, arguments = tuples
    if operation == "column":
        if index == 1:  # The rate of a state.
            return sympy.Function(name[:-1])(T).diff(T).subs(T, T + sigma)
        return sympy.Function(name)(T + sigma)
    if operation == "integral":
        return sympy.Integral(expression_of(arguments[0], SIGMA), (SIGMA, *map(expression_of, arguments[1:])))
    if operation == "lag":
        return expression_of(arguments[0], -expression_of(arguments[1]))
    if operation == "spline":
        return sympy.Function(name)(expression_of(arguments[0], sigma))
    if not arguments:
        return {"number": number(value), "parameter": sympy.Symbol(name), "sigma": sigma, "time": T}[operation]
    values = [expression_of(argument, sigma) for argument in arguments]
    return DENSITIES[operation](-sigma, *values) if operation in DENSITIES else OPERATIONS[operation](*values)


def equations_of(model: Any) -> list[Any]:
    equations = []
    for equation in model.equations:
        state = sympy.Function(equation.state)(T)
        left = state.diff(T, equation.order) if equation.kind.name == "differential" else state
        terms = (number(term.coefficient) * expression_of(term.expression.tuples()) for term in equation.terms)
        equations.append(sympy.Eq(left, sympy.Add(*terms), evaluate=False))
    return equations
