import html
import pickle
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import sympy
from matplotlib import pyplot

import ddsindy

ROOT = Path(__file__).resolve().parents[2]


def test_a_pickled_fit_is_whole(fitted):
    again = pickle.loads(pickle.dumps(fitted))
    assert (again.model, again.equations, again.unknowns) == (fitted.model, fitted.equations, fitted.unknowns)
    assert again.to_html() == fitted.to_html()
    assert again.forecast(until=160).equals(fitted.forecast(until=160))


@pytest.mark.parametrize("version", [1, 2])
def test_every_saved_format_loads_and_pickles(version):
    model = ddsindy.load(ROOT / f"tests/equations/format_{version}.txt")
    assert pickle.loads(pickle.dumps(model)).to_text() == model.to_text()
    assert len(model.to_sympy()) == len(model.states)


def test_a_function_is_a_frame_with_its_band():
    t = np.linspace(0, 10, 120)
    x = np.exp(np.sin(t / 2)) + np.random.default_rng(0).normal(0, 0.01, t.size)
    found = ddsindy.fit(pd.Series(x, t), "x' = r(t)*x; r(t) in [-2, 2]", train=1).functions["r"]
    assert np.std(found["value"] - np.cos(found.index / 2) / 2) < 0.02  # Of a swing of 0.5.
    assert (found["lower"] < found["value"]).all() and (found["value"] < found["upper"]).all()


def test_an_outlier_is_a_warning_and_a_row(population, logistic):
    typo = population.copy()
    typo.loc[60, "x"] *= 10
    with pytest.warns(ddsindy.ModelWarning, match="outlier.*keep_outliers="):
        fit = ddsindy.fit(typo, logistic)
    assert fit.outliers["value"].to_dict() == {60: typo.loc[60, "x"]}


def test_a_fit_without_diagnostics_still_shows_and_forecasts(population, logistic):
    fit = ddsindy.fit(population, logistic, diagnostics=False, refine=False)
    assert "diagnostics were skipped" in str(fit) and "diagnostics were skipped" in fit.to_html()
    assert fit.equations[0].simulation_rmse_train is None and fit.simulated().empty and fit.residuals().empty
    assert fit.forecast(until=151)["x"].iloc[0] == pytest.approx(population["x"].iloc[-1], abs=6)


def test_a_blow_up_says_when():
    with pytest.raises(ddsindy.SimulationError) as caught:
        ddsindy.simulate("x' = x^2; history x = 1", until=2)
    assert pickle.loads(pickle.dumps(caught.value)).time == pytest.approx(1, abs=1e-3)


def test_the_notebook_shows_the_report_and_names_stay_text(decay):
    name = '<b>"$x^$"'
    fit = ddsindy.fit(decay.rename(columns={"x": name}), f"`{name}`' ~ poly(2, `{name}`)")
    frame = re.fullmatch(r'<iframe sandbox [^<>]* srcdoc="([^"<>]*)"></iframe>', fit._repr_html_())
    assert html.unescape(frame[1]) == fit.to_html() and "<b>" not in fit.to_html()
    figure = fit.plot("")
    figure.canvas.draw()
    assert figure.axes[0].get_ylabel() == name
    pyplot.close(figure)


def test_the_plot_holds_the_samples_and_the_simulation(fitted, population):
    figure = fitted.plot()
    lines = [list(line.get_ydata()) for line in figure.axes[0].lines]
    assert list(population["x"]) in lines and list(fitted.simulated()["x"]) in lines
    pyplot.close(figure)
    with pytest.raises(ddsindy.OptionError, match="kernel-1"):
        fitted.plot("portrait")


def test_sympy_has_the_same_equations():
    t, sigma = sympy.symbols("t sigma", real=True)
    x, y = sympy.Function("x"), sympy.Function("y")
    first, second = ddsindy.Model("x'' = -x' + 2*lag[3](t*x/(1 + y^2)); y = int[-2, -1](sigma*max(x, 0))").to_sympy()
    assert (first.lhs, first.rhs) == (x(t).diff(t, 2), -x(t).diff(t) + 2 * t * x(t - 3) / (1 + y(t - 3)**2))
    assert (second.lhs, second.rhs) == (y(t), sympy.Integral(sigma * sympy.Max(x(t + sigma), 0), (sigma, -2, -1)))


@pytest.mark.parametrize("side", ["int[-9, 0](gamma(2.5, 3)*sigma)", "int[-9, 0](lognormal(2, 0.4)*sigma)",
                                  "step(0) + sign(-2)*abs(-3) + min(tan(1), tanh(1))/sqrt(log(5)) - exp(cos(sin(1)))"])
def test_sympy_evaluates_as_the_simulator_does(side):
    model = ddsindy.Model(f"x' = {side}; history x = 0")
    assert float(model.to_sympy()[0].rhs.evalf()) == pytest.approx(model.simulate(until=1)["x"].iloc[-1], rel=1e-6)


@pytest.mark.filterwarnings("ignore::ddsindy.ModelWarning")
@pytest.mark.parametrize("page", [page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
                                  if b"```python" in page.read_bytes()], ids=lambda page: page.name)
def test_the_manual_runs(page, tmp_path, monkeypatch):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)
    exec("\n".join(re.findall(r"^```python\n(.*?)^```$", page.read_text(encoding="utf-8"), re.M | re.S)), {})
    pyplot.close("all")
