"""Fixtures and settings that all the tests share."""

import gc
import os
import textwrap
from pathlib import Path

import pytest
from hypothesis import settings

from adjust.cli.main import main

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # before numpy is imported; each core has a worker process
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # or each subprocess would compile the package again
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")

PROJECTS = Path(__file__).parent.parent / "projects"
GC_THRESHOLD = 100_000  # allocations between collections; the default suits programs that create fewer objects


def pytest_addoption(parser):
    parser.addoption("--exhaustive", action="store_true", help="run the whole of each sweep, not only its sample")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--exhaustive"):
        config.hook.pytest_deselected(items=[item for item in items if item.get_closest_marker("exhaustive")])
        items[:] = [item for item in items if not item.get_closest_marker("exhaustive")]
    gc.set_threshold(GC_THRESHOLD)


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Return a function that writes a file into a new working directory."""
    monkeypatch.chdir(tmp_path)

    def write(name, content):
        path = Path(name)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else textwrap.dedent(content).lstrip("\n").encode())
        return path

    return write


@pytest.fixture
def command(write, capsys):
    """Return a function that runs the command in that directory, and returns its status, stdout and stderr."""

    def run_command(*arguments):
        status = main([str(argument) for argument in arguments])
        return (status, *capsys.readouterr())

    return run_command
