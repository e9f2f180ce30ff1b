"""Arguments that several commands share."""

import argparse
from collections.abc import Callable
from typing import Any

from .. import checks
from ..geometry.catalogue import CATALOGUE
from ..geometry.crystal import Crystal
from ..paths import suffix, writable
from .output import PICTURES


def command(
    commands: Any, name: str, run: Callable[[argparse.Namespace], Any], *examples: str
) -> argparse.ArgumentParser:
    """A sub-command that takes a structure; its help is the docstring of `run`."""
    parser = commands.add_parser(
        name,
        help=run.__doc__,
        description=run.__doc__,
        epilog="examples:\n" + "\n".join(f"  fequasi {name} {line}" for line in examples),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.set_defaults(run=run)
    parser.add_argument("structure", help=f"one of: {', '.join(CATALOGUE)}")
    return parser


def structure(args: argparse.Namespace) -> Crystal:
    if args.plot:
        suffix(writable(args.plot), PICTURES)
    return CATALOGUE[checks.choice("structure", args.structure, CATALOGUE)]()
