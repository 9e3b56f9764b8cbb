"""Fixtures for the command line and for other people's data."""

import json
from types import SimpleNamespace

import pandas as pd
import pytest

from structpop.cli import main


@pytest.fixture
def run(capsys):
    """Run the command line in this process."""

    def call(*arguments):
        status = main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err)

    return call


@pytest.fixture(scope="session")
def cases(reference):
    listed = json.loads((reference / "reference/cases.json").read_text())
    return {case["id"]: (case["input"], case["expected"]) for case in listed}


@pytest.fixture(scope="session")
def peers(reference):
    return json.loads((reference / "reference/peers.json").read_text())


@pytest.fixture(scope="session")
def matrix(reference):
    """A published matrix by name, as a labelled data frame."""
    return lambda name: pd.read_csv(reference / f"data/matrices/{name}.csv", index_col=0)
