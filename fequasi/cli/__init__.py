"""The `fequasi` command.

The modules `gaps`, `spectra`, `samples`, `layouts`, `structures` and `studies` each register some
sub-commands. A sub-command is a function of the parsed arguments, and its docstring is its line in
`--help`. `options` declares the shared flags, `job` merges them with the structure file, and
`output` prints. For finite samples, `sample_job` merges, and `sample_rows` makes the rows.

Besides the flags, the parsed arguments carry three attributes:

- `run`: the sub-command's function.
- `printed_warnings`: the warnings about the structure that have gone to standard error already, so
  that they are not repeated as notes.
- `deferred_error`: a failed write or a Ctrl-C, which is raised once the results have been printed.
"""

import argparse
import errno
import os
import re
import sys
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

from ..mesh.engine.session import GmshMissingError
from ..support.errors import AccuracyWarning, InputError, SolverError, StructureWarning
from ..version import __version__
from . import gaps, layouts, samples, spectra, structures, studies

# Exit statuses, as is usual for Unix commands.
_FAILURE = 1
_BAD_INPUT = 2
_INTERRUPTED = 130  # 128 plus the number of SIGINT
# Printing can fail through a closed pipe, a full disk, a full quota, or a limit on a file's size.
_OUTPUT_ERRORS = (errno.EPIPE, errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class _Parser(argparse.ArgumentParser):
    """A parser that accepts any negative number as a value, and raises InputError on a mistake."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        # argparse's pattern has no exponents, so it would take -1e-3 for a flag.
        self._negative_number_matcher = re.compile(r"^-[\d.]")

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")


def _parser() -> argparse.ArgumentParser:
    """The parser of the whole command line, with every sub-command."""
    parser = _Parser(
        prog="fequasi",
        description="Spectra of photonic quasicrystals, by finite elements in superspace.",
        epilog="Start with: fequasi gaps fibonacci",
    )
    parser.add_argument("--version", action="version", version=f"fequasi {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for module in (gaps, spectra, samples, layouts, structures, studies):
        module.register(commands)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command. Returns 0 for success, 1 for failure, 2 for bad input, or 130 for Ctrl-C."""
    try:
        args = _parser().parse_args(argv)
        args.printed_warnings = []
        args.deferred_error = None
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", AccuracyWarning)  # the output carries each as a note
            warnings.simplefilter("always", StructureWarning)
            warnings.showwarning = _warning_printer(args.printed_warnings)
            status = args.run(args) or 0
        print(end="", flush=True)  # so that a full disk is reported here, and not on exit
        return status
    except InputError as error:
        return _fail(str(error), _BAD_INPUT)
    except (GmshMissingError, SolverError) as error:
        return _fail(str(error), _FAILURE)
    except MemoryError:
        return _fail("out of memory; lower the resolution or narrow the window", _FAILURE)
    except KeyboardInterrupt:
        return _fail("interrupted", _INTERRUPTED)
    except OSError as error:
        if error.errno not in _OUTPUT_ERRORS:
            raise
        # Discard what is still buffered, or Python would fail again when it flushes on exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if error.errno == errno.EPIPE:  # as in `fequasi ... | head`, which needs no message
            return _FAILURE
        return _fail(f"cannot write the output: {error.strerror}", _FAILURE)


def _warning_printer(printed: list[str]) -> Callable[..., None]:
    """A replacement for `warnings.showwarning` that prints each StructureWarning once, plainly.

    The texts that it has printed are added to `printed`. Other warnings are shown as usual.
    """
    show_as_usual = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *location: Any) -> None:
        if category is not UserWarning and not issubclass(category, StructureWarning):
            show_as_usual(message, category, *location)
        elif str(message) not in printed:
            printed.append(str(message))
            print(message, file=sys.stderr)

    return show


def _fail(message: str, status: int) -> int:
    """Print a message as one line on standard error, and return the exit status."""
    print(f"fequasi: {' '.join(message.splitlines())}", file=sys.stderr)
    return status
