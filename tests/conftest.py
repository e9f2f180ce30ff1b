"""Settings that must be made before any test imports NumPy or Matplotlib, and shared fixtures."""

import os
import shlex

import pytest

# The tests run in several processes, which would otherwise fight over the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# No picture may open a window.
os.environ.setdefault("MPLBACKEND", "Agg")


@pytest.fixture
def command_line(tmp_path, monkeypatch, capsys):
    """A function that runs a command line in an empty folder.

    The function returns the command's output, or its errors if the command must fail.
    """
    from fequasi.cli import main  # this loads NumPy, so it must follow the settings above

    monkeypatch.chdir(tmp_path)

    def call(line, status=0):
        assert main(shlex.split(line)) == status
        output = capsys.readouterr()
        return output.err if status else output.out

    return call
