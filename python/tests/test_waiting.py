import signal
import subprocess
import sys
import threading

import pytest

import ddsindy
from ddsindy import _waiting

pytestmark = pytest.mark.filterwarnings("ignore::ddsindy.ModelWarning")


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(_waiting, "POLL_SECONDS", 0.001)
    monkeypatch.setattr(_waiting, "QUIET_SECONDS", 0)


def test_python_runs_during_a_fit_and_can_end_it(population):
    """The callback runs on this thread while the search does, so the search cannot hold the GIL."""
    fit = ddsindy.fit(population, progress=lambda stage, fraction: stage == "working")
    assert fit.interrupted


@pytest.fixture
def ctrl_c():
    """A background job inherits an ignored SIGINT."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield lambda *_: signal.raise_signal(signal.SIGINT)
    signal.signal(signal.SIGINT, before)


ENDLESS = "x' = -x + 2*int[-t, 0](exp(sigma*x)*sin(9*x)); start x = 1"  # Each step costs more than the last.


@pytest.mark.parametrize("work", [
    lambda data, progress: ddsindy.fit(data, progress=progress),
    lambda data, progress: ddsindy.simulate(ENDLESS, until=1e4, progress=progress),
    lambda data, progress: ddsindy.forecast("x' = x*(1 - lag[2](x)/50)", data, until=4000, progress=progress),
])
def test_ctrl_c_raises_and_ends_the_work(population, ctrl_c, monkeypatch, work):
    outcome = _waiting.Future()
    monkeypatch.setattr(_waiting, "Future", lambda: outcome)
    with pytest.raises(KeyboardInterrupt):
        work(population, ctrl_c)
    assert str(outcome.exception()) == "the work was abandoned"


def test_the_interpreter_exits_beside_work_in_the_background():
    program = ("import threading, ddsindy\n"
               "begun, simulate = threading.Event(), ddsindy._core.simulate\n"
               "ddsindy._core.simulate = lambda *words: print(simulate(*words), 'ran to its end', flush=True)\n"
               f"work = lambda: ddsindy.simulate({ENDLESS!r}, until=1e4, progress=lambda *_: begun.set())\n"
               "threading.Thread(target=work, daemon=True).start()\n"
               "begun.wait()\n")
    done = subprocess.run([sys.executable, "-I", "-c", program], capture_output=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, b"", b"")


def test_a_simulation_keeps_to_its_budget():
    with pytest.raises(ddsindy.SimulationError, match="was stopped at"):
        ddsindy.simulate(ENDLESS, until=1e4, time_budget=1e-3)


def test_progress_is_shown_and_wiped(population, logistic, capsys):
    ddsindy.fit(population, logistic, progress=True)
    shown = capsys.readouterr().err
    assert "\rddsindy: " in shown and shown.endswith(" \r")
    ddsindy.fit(population, logistic)
    assert capsys.readouterr().err == ""


def test_it_works_where_no_thread_can_start(decay, monkeypatch):
    def refuse(self):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(threading.Thread, "start", refuse)
    assert ddsindy.fit(decay, "x' ~ poly(2, x)").equations[0].text == "x' = -0.25*x"
