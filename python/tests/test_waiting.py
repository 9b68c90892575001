import signal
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


def test_ctrl_c_raises_and_ends_the_search(population, ctrl_c):
    with pytest.raises(KeyboardInterrupt):
        ddsindy.fit(population, progress=ctrl_c)
    results = []

    def work(watch):
        options = ddsindy._core.DiscoverOptions()
        results.append(ddsindy._core.discover(ddsindy._data.read(population).dataset, options, watch))

    with pytest.raises(KeyboardInterrupt):
        _waiting.waited_for(work, ctrl_c)
    for thread in threading.enumerate():
        if thread.name == "ddsindy":
            thread.join()
    assert results[0].interrupted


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
