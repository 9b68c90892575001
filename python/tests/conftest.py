"""DDSINDY names the command that the package is compared with: build/ddsindy by default."""
import json
import os
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ddsindy

ROOT = Path(__file__).resolve().parents[2]
os.environ["MPLBACKEND"] = "agg"


class Command:
    def __call__(self, *words):
        program = os.environ.get("DDSINDY", ROOT / "build/ddsindy")
        return subprocess.run([program, *map(str, words)], capture_output=True, text=True, check=True).stdout

    def fit(self, *words):
        return json.loads(self("fit", *words, "--json"))


@pytest.fixture(scope="session")
def command():
    return Command()


@pytest.fixture(scope="session")
def examples():
    return ROOT / "examples/data"


@pytest.fixture(scope="session")
def population(examples):
    return pd.read_csv(examples / "population.csv", dtype=str).astype(float).set_index("week")  # To the last bit.


@pytest.fixture(scope="session")
def logistic():
    return "x' ~ poly(2, x) + x*int[-25, 0](gamma(4, mean)*x); mean in [1, 9]"


@pytest.fixture(scope="session")
def fitted(population, logistic):
    return ddsindy.fit(population, logistic, bootstrap=20)


@pytest.fixture
def decay():
    """x' = -x/4."""
    t = np.arange(40.0)
    return pd.DataFrame({"x": 3 * np.exp(-t / 4)}, pd.Index(t, name="t"))
