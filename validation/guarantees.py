"""What `guarantee_gap` gives, and whether it holds. Names on the command line pick parts."""

import numpy as np
from common import figure, reference, run_parts, save, show

import fequasi as fq

# The structure, the polarisation, a frequency in its gap, and the sites of the approximants.
CASES = {
    "octagonal rods": (fq.ammann_beenker(), "TM", 0.36, (239, 1393, 8119)),
    "Penrose rods": (fq.penrose(), "TM", 0.36, (521, 1364, 3571)),
    "dodecagonal rods": (fq.dodecagonal(), "TM", 0.34, (724, 2702)),
    "octagonal walls": (fq.ammann_beenker(0, 16, wall=0.07), "TE", 0.41, (239, 1393)),
}


def tilings() -> bool:
    """The guaranteed interval, and the radius of the local environments behind it, against sites.

    Each interval is then tried on the next approximant, at a random phason offset and wavevector.
    """
    random = np.random.default_rng(0)
    rows = []
    for name, (crystal, polarization, frequency, sizes) in CASES.items():
        for sites, next_sites in zip(sizes, [*sizes[1:], None], strict=True):
            try:
                sure = fq.guarantee_gap(crystal, frequency, sites, polarization)
            except fq.NoGuaranteeError as error:
                print(name, error, flush=True)
                continue
            row = {"structure": name, "sites": sites, "slices": sure.slices}
            row["radius"] = f"{sure.radius:.1f}"
            row["edges"] = "{:.5f} {:.5f}".format(*sure.edges)
            row["guaranteed"] = f"{sure.lower:.5f} {sure.upper:.5f}"
            row |= {"loss": f"{sure.lower - sure.edges[0]:.1e}", "states inside": None}
            if next_sites:
                offset = np.pad(random.uniform(-1, 1, 2), (0, crystal.ndim - 4))
                options = {"polarization": polarization, "offset": offset, "order": 3}
                problem = fq.discretize(crystal, next_sites, sure.upper, mesh_size=0.5, **options)
                k = random.uniform(-1, 1, 2)
                row["states inside"] = problem.count(sure.upper, k) - problem.count(sure.lower, k)
            rows.append(row)
            print(row, flush=True)
    show(rows)
    return not any(row["states inside"] for row in rows)


def stacks() -> bool:
    """The guarantee in one dimension, for every gap of stacks.json that is wider than 2e-3.

    A margin runs from a guaranteed end to the true edge. A negative one would refute the guarantee.
    """
    rows = []
    for resolution in (30, 100, 300, 3000):
        margins = []
        tried = 0
        for case in reference("stacks"):
            crystal = getattr(fq, case["builder"])(**case["arguments"])
            for gap in (gap for gap in case["gaps"] if gap["upper"] - gap["lower"] > 2e-3):
                tried += 1
                middle = (gap["lower"] + gap["upper"]) / 2
                try:
                    sure = fq.guarantee_gap(crystal, middle, resolution)
                except fq.NoGuaranteeError:
                    continue
                margins.append(min(sure.lower - gap["lower"], gap["upper"] - sure.upper))
        row = {"resolution": resolution, "gaps": tried, "guaranteed": len(margins)}
        rows.append(row | {"least margin": min(margins), "median margin": np.median(margins)})
    show(rows)
    return all(row["least margin"] > -1e-9 for row in rows)  # the reference's own error


def patterns() -> bool:
    """The figure of the octagonal acceptance window, divided by local environment."""
    picture = figure(11, 5.2)
    fq.plot.patterns(fq.local_patterns(fq.ammann_beenker(), 1.01), picture.subplots(1, 2))
    save(picture, "patterns")
    return True


if __name__ == "__main__":
    run_parts(patterns, stacks, tilings)
