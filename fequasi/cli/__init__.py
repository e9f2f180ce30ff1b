"""The `fequasi` command."""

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
from . import gaps, spectra, structures, studies


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self._negative_number_matcher = re.compile(r"^-[\d.]")  # or -1e-3 is taken for an option

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="fequasi",
        description="Spectra of photonic quasicrystals, by finite elements in superspace.",
        epilog="Start with: fequasi gaps fibonacci",
    )
    parser.add_argument("--version", action="version", version=f"fequasi {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for module in (gaps, spectra, structures, studies):
        module.register(commands)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command. The status is 0, 1 for a failure, 2 for bad input, or 130 for Ctrl-C."""
    try:
        args = _parser().parse_args(argv)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", AccuracyWarning)  # the output carries it as a note
            warnings.simplefilter("always", StructureWarning)
            warnings.showwarning = _teller(args)
            status = args.run(args) or 0
        print(end="", flush=True)  # so that a full disk is reported here, and not on exit
        return status
    except InputError as error:
        return _fail(str(error), 2)
    except (GmshMissingError, SolverError) as error:
        return _fail(str(error), 1)
    except MemoryError:
        return _fail("out of memory; lower the resolution or narrow the window", 1)
    except KeyboardInterrupt:
        return _fail("interrupted", 130)
    except OSError as error:
        if error.errno not in (errno.EPIPE, errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or exit complains again
        quiet = error.errno == errno.EPIPE  # as in `fequasi ... | head`
        return 1 if quiet else _fail(f"cannot write the output: {error.strerror}", 1)


def _teller(args: argparse.Namespace) -> Callable[..., None]:
    """Print each warning about the structure once, when it arises. `args.told` lists them."""
    args.told, usual = [], warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *place: Any) -> None:
        if not issubclass(category, StructureWarning):
            usual(message, category, *place)
        elif str(message) not in args.told:
            args.told.append(str(message))
            print(message, file=sys.stderr)

    return show


def _fail(message: str, status: int) -> int:
    print(f"fequasi: {' '.join(message.splitlines())}", file=sys.stderr)
    return status
