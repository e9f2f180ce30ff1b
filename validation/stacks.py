"""One timed job in one dimension, in a process of its own: stacks.py NAME ARGUMENT...

The script prints one JSON object. benchmark.py also runs it on an earlier revision, so it uses only
public names.
"""

import sys

from jobs import report

import fequasi as fq


def search():
    """Rows (lower, upper) of the three main gaps of the Fibonacci stack."""
    return [[gap.lower, gap.upper] for gap in fq.find_gaps(fq.fibonacci(), 0, 0.4, 0.01, 5e-7)]


def main(name, *arguments):
    report(globals()[name], arguments)


if __name__ == "__main__":
    main(*sys.argv[1:])
