"""What `guarantee_gap` gives, and whether it holds. Names on the command line pick parts."""

import sys

import numpy as np
from common import conclude, figure, reference, save, show

import fequasi as fq

# The structure, the polarisation, a frequency in its gap, and the approximants.
CASES = {
    "octagonal rods": (fq.ammann_beenker(), "TM", 0.36, (239, 1393, 8119)),
    "Penrose rods": (fq.penrose(), "TM", 0.36, (521, 1364, 3571)),
    "dodecagonal rods": (fq.dodecagonal(), "TM", 0.34, (724, 2702)),
    "octagonal walls": (fq.ammann_beenker(0, 16, wall=0.07), "TE", 0.41, (239, 1393)),
}


def tilings() -> bool:
    """Radius and interval against sites.

    Each interval is then tried on the next approximant, at a random offset and wavevector.
    """
    rows, random = [], np.random.default_rng(0)
    for name, (crystal, polarization, frequency, sizes) in CASES.items():
        for sites, larger in zip(sizes, [*sizes[1:], None], strict=True):
            try:
                found = fq.guarantee_gap(crystal, frequency, sites, polarization)
            except fq.NoGuaranteeError as error:
                print(name, error, flush=True)
                continue
            row = {"structure": name, "sites": sites, "slices": found.slices}
            row["radius"] = f"{found.radius:.1f}"
            row["edges"] = "{:.5f} {:.5f}".format(*found.edges)
            row["guaranteed"] = f"{found.lower:.5f} {found.upper:.5f}"
            row |= {"loss": f"{found.lower - found.edges[0]:.1e}", "states inside": None}
            if larger:
                offset = np.pad(random.uniform(-1, 1, 2), (0, crystal.ndim - 4))
                options = {"polarization": polarization, "offset": offset, "order": 3}
                problem = fq.discretize(crystal, larger, found.upper, mesh_size=0.5, **options)
                k = random.uniform(-1, 1, 2)
                row["states inside"] = problem.count(found.upper, k) - problem.count(found.lower, k)
            rows.append(row)
            print(row, flush=True)
    show(rows)
    return not any(row["states inside"] for row in rows)


def stacks() -> bool:
    """The bound in one dimension, for every exact gap that is wider than 2e-3."""
    rows = []
    for resolution in (30, 100, 300, 3000):
        margins, tried = [], 0
        for case in reference("stacks"):
            crystal = getattr(fq, case["builder"])(**case["arguments"])
            for gap in (gap for gap in case["gaps"] if gap["upper"] - gap["lower"] > 2e-3):
                tried, middle = tried + 1, (gap["lower"] + gap["upper"]) / 2
                try:
                    found = fq.guarantee_gap(crystal, middle, resolution)
                except fq.NoGuaranteeError:
                    continue
                margins.append(min(found.lower - gap["lower"], gap["upper"] - found.upper))
        row = {"resolution": resolution, "gaps": tried, "guaranteed": len(margins)}
        rows.append(row | {"least margin": min(margins), "median margin": np.median(margins)})
    show(rows)
    return all(row["least margin"] > -1e-9 for row in rows)  # the reference's own error


def patterns() -> bool:
    """The figure of the octagonal window's domains."""
    picture = figure(11, 5.2)
    fq.plot.patterns(fq.local_patterns(fq.ammann_beenker(), 1.01), picture.subplots(1, 2))
    save(picture, "patterns")
    return True


if __name__ == "__main__":
    parts = {part.__name__: part for part in (patterns, stacks, tilings)}
    conclude(all([parts[name]() for name in sys.argv[1:] or parts]))
