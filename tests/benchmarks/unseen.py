"""Discovery on a dozen published delay and renewal models that played no part in its development.

The forms are the literature's, and the numbers our own. Each is given a bound of about twice its memory. A model is
recovered as in literature.py.
"""
from dataclasses import dataclass, field

import numpy as np
from common import Array
from literature import OTHER_HISTORY, PARTS, SAMPLES, report, solve
from scipy.integrate import simpson

Sides = dict[str, list[str]]


@dataclass
class Case:
    """`solved` is the same system with no integrals, if it has any: each is a further state, or a chain of them."""
    truth: Sides
    history: list[float]
    step: float
    bound: float
    solved: Sides = field(default_factory=dict)
    renewal: bool = False


def chain(source: str, stages: int, mean: float) -> Sides:
    """The linear chain whose last state, named `g`, is the gamma average of the source."""
    names = [source, *(f"g{k}" for k in range(1, stages)), "g"]
    return {name: [f"{stages / mean}*({before} - {name})"] for before, name in zip(names, names[1:])}


MODELS = {
    "A food-limited population (Gopalsamy, Kulenovic and Ladas)":
        Case({"x": ["1.5*x", "-4.5*x*lag[2](x/(2 + x))"]}, [0.7], 0.1, 4),
    "The Allee effect (Gopalsamy and Ladas)":
        Case({"x": ["x", "x*lag[0.5](x)", "-x*lag[0.5](x^2)"]}, [1.2], 0.025, 1),
    "Congestion control (Kelly)": Case({"x": ["0.8", "-0.8*lag[0.8](x^3)"]}, [0.7], 0.05, 1.6),
    "A commodity's price (Belair and Mackey)":
        Case({"x": ["x/(1 + x^2)", "-x*lag[3](x^6/(1 + x^6))"]}, [0.6], 0.125, 6),
    "Glucose and insulin (Panunzi, Palumbo and De Gaetano)":
        Case({"x": ["1", "-x*y"], "y": ["-0.8*y", "1.6*lag[2](x^5/(1 + x^5))"]}, [1.5, 0.4], 0.1, 4),
    "A chemostat with delayed growth (Caperon)":
        Case({"x": ["1", "-0.5*x", "-2*y*x/(0.5 + x)"], "y": ["-0.5*y", "1.2*y*lag[2](x/(0.5 + x))"]},
             [1.0, 0.3], 0.1, 4),
    "Temporary immunity (Hethcote, Stech and van den Driessche)":
        Case({"x": ["2*x", "-3*x^2", "-3*x*int[-6, 0](x)"]}, [0.03, 0.18], 0.1, 12,
             {"x": ["2*x - 3*x^2 - 3*x*w"], "w": ["x", "-lag[6](x)"]}),
    "Repression with a distributed delay (MacDonald)":
        Case({"x": ["-0.5*x", "1/(1 + int[-30, 0](gamma(6, 4)*x)^10)"]}, [0.4] * 7, 0.2, 15,
             {"x": ["-0.5*x + 1/(1 + g^10)"], **chain("x", 6, 4)}),
    "A reactor's feedback (Levin and Nohel)":
        Case({"x": ["-2*int[-2, 0]((sigma + 2)*x)", "-int[-2, 0]((sigma + 2)*x^3)"]}, [0.8, 0.8, 0, 0], 0.025, 4,
             # The ramp's integral r grows by twice what enters it, less the window's total w. Both count from
             # their values on the history x0.
             {"x": ["-r - 2*(2*x0 + x0^3)"], "x0": ["0"], "w": ["2*x + x^3", "-lag[2](2*x + x^3)"],
              "r": ["2*(2*x + x^3) - w - 2*(2*x0 + x0^3)"]}),
    "A neuron with a moving threshold (Gopalsamy and Leung)":
        Case({"x": ["-x", "2*tanh(x - 1.5*int[-25, 0](gamma(3, 2)*x))"]}, [0.2] * 4, 0.1, 12,
             {"x": ["-x + 2*tanh(x - 1.5*g)"], **chain("x", 3, 2)}),
    "Cannibalism (Breda, Diekmann, Maset and Vermiglio)":
        Case({"x": ["12*int[-3, -1](x*exp(-x))"]}, [1.0], 0.05, 6, renewal=True),
    "Births and the labour market (Lee)":
        Case({"x": ["10*int[-4, -2](x)*exp(-0.25*int[-6, -2](x))"]}, [1.0], 0.1, 12, renewal=True)}


def renew(case: Case, level: float) -> tuple[Array, dict[str, Array]]:
    """By Simpson's rule. The first two memories are left out, where the jump from the history still shows."""
    h = case.step / PARTS
    before = round(case.bound / h)
    x = np.full(2 * before + SAMPLES * PARTS + 1, level)
    code = compile(" + ".join(case.truth["x"]).replace("int[", "total(").replace("](", ", lambda x: "), "", "eval")
    for k in range(before // 2, len(x)):
        def total(lower: float, upper: float, body: object, now: int = k) -> float:
            assert callable(body)
            return float(simpson(body(x[now + round(lower / h):now + round(upper / h) + 1]), dx=h))
        x[k] = eval(code, {"total": total, "exp": np.exp})
    return h * np.arange(SAMPLES * PARTS + 1), {"x": x[2 * before:]}


def trajectory(case: Case, factor: float) -> tuple[Array, dict[str, Array]]:
    if case.renewal:
        return renew(case, factor * case.history[0])
    times, columns = solve(case.solved or case.truth, [factor * value for value in case.history], case.step)
    return times, {state: columns[state] for state in case.truth}


if __name__ == "__main__":
    report(__doc__, ((name, case.truth, trajectory(case, 1), trajectory(case, OTHER_HISTORY),
                      ["--max-delay", str(case.bound), *(["--renewal", "x"] if case.renewal else [])])
                     for name, case in MODELS.items()))
