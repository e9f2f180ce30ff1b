"""Is `find_gaps` complete, and do its error bars hold, on seeded random structures of every kind?

Each structure is searched at the defaults, and then judged by an independent route from judges.py.
The margins in fequasi/gaps/search were chosen on seeds from 1000 up, and on the interference
patterns 0 to 2 and the stacks 0 to 41, so those do not count here.

    python random_structures.py                      all of them
    python random_structures.py tiling:3 stack:1004  only these
    python random_structures.py --keep FOLDER        keep each verdict there, to resume a run
"""

import argparse
import json
import time
import warnings
from dataclasses import asdict
from pathlib import Path

import judges
from common import conclude, show
from loky import get_reusable_executor

import fequasi as fq

# Each kind of structure, the slowest first, with its judge and its seeds.
KINDS = {
    "moire": (judges.by_counts, range(4)),
    "interference": (judges.by_counts, range(3, 6)),
    "solid": (judges.by_higher_order, range(3)),
    "tiling": (judges.by_counts, range(32)),
    "by_kind": (judges.by_counts, range(24)),
    "multigrid": (judges.by_counts, (1, 0, 3, 6, 9, 12)),  # an 18-fold judge would be too large
    "crystal": (judges.by_nelder_mead, range(66)),
    "stack": (judges.by_transfer_matrices, range(42, 84)),
}
LARGEST_RATIO = 0.8  # of a true error to its bar
# The least share of the tilings that must converge, so that wide bars cannot buy that ratio.
TILINGS_CONVERGED = 0.9


def judged(kind: str, seed: int, folder: Path | None) -> dict:
    """Search one structure and judge the result, or read the verdict that `folder` has kept."""
    if folder and (path := folder / f"{kind}-{seed}.json").exists():
        return json.loads(path.read_text())
    judge, _ = KINDS[kind]
    case = judges.random_case(kind, seed)
    start = time.perf_counter()
    with warnings.catch_warnings(action="ignore", category=fq.AccuracyWarning):
        gaps = fq.find_gaps(case.crystal, *case.window, workers=1, **case.options)
    searched = time.perf_counter()
    row = {"kind": kind, "seed": seed, "name": case.name, "converged": gaps.converged}
    row |= {"resolution": gaps.settings["resolution"], "bars": [gap.error for gap in gaps]}
    row |= asdict(judge(case, gaps))
    row |= {"seconds": [round(searched - start), round(time.perf_counter() - searched)]}
    print(row, "" if gaps.converged else gaps.notes[-1], flush=True)
    if folder:
        path.write_text(json.dumps(row))
    return row


def summary(kind: str, rows: list[dict]) -> dict:
    """A table's line with the totals over the structures of one kind."""
    ratios = [ratio for row in rows for ratio in row["ratios"]]
    return {
        "kind": kind,
        "structures": len(rows),
        "converged": sum(row["converged"] for row in rows),
        "gaps": len(ratios),
        "missing": sum(len(row["missing"]) for row in rows),
        "with states": sum(row["occupied"] for row in rows),
        "within 0.4": sum(ratio <= 0.4 for ratio in ratios),
        "largest ratio": max(ratios, default=0.0),
        "lone": sum(row["lone"] for row in rows),
    }


def is_met(total: dict) -> bool:
    """Whether a kind's totals pass: no gap is missing, none holds states, and the bars hold."""
    enough = (
        total["kind"] != "tiling" or total["converged"] >= TILINGS_CONVERGED * total["structures"]
    )
    is_right = not total["missing"] and not total["with states"]
    return enough and is_right and total["largest ratio"] <= LARGEST_RATIO


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="KIND:SEED")
    parser.add_argument("--keep", type=Path, metavar="FOLDER")
    given = parser.parse_args()
    cases = [(kind, int(seed)) for kind, seed in (case.split(":") for case in given.cases)]
    cases = cases or [(kind, seed) for kind, (_, seeds) in KINDS.items() for seed in seeds]
    if given.keep:
        given.keep.mkdir(exist_ok=True)
    pool = get_reusable_executor(env={"OPENBLAS_NUM_THREADS": "1"})
    rows = list(pool.map(judged, *zip(*cases, strict=True), [given.keep] * len(cases)))
    kinds = dict.fromkeys(row["kind"] for row in rows)
    totals = [summary(kind, [row for row in rows if row["kind"] == kind]) for kind in kinds]
    show(totals)
    conclude(all(map(is_met, totals)))
