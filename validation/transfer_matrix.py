"""The gaps of the Fibonacci stack, by finite elements and by transfer matrices."""

import numpy as np
from common import conclude, figure, reference, save, show

import fequasi as fq
from fequasi.reference import transfer_matrix

FREQUENCIES = np.linspace(0, 0.4, 4001)
TOL = 1e-6  # that the search is asked for


def draw(crystal: fq.Crystal, gaps: fq.Gaps, rows: list[dict]) -> None:
    """The figure: the gaps on a finite stack's transmission, and the errors of their edges."""
    picture = figure(8, 5.5)
    top, bottom = picture.subplots(2, sharex=True)
    transmission = transfer_matrix(crystal, 600).transmission(FREQUENCIES[1:])
    top.semilogy(FREQUENCIES[1:], transmission, lw=0.6)
    top.set(ylabel="transmission through 600 a\n(transfer matrices)", ylim=(1e-12, 3))
    for gap in gaps:
        top.axvspan(gap.lower, gap.upper, color="#f2c14e", lw=0)
    top.set_title("Fibonacci stack: the finite-element gaps are shaded")
    centers = [gap.center for gap in gaps]
    bottom.semilogy(centers, [row["reported error"] for row in rows], "_", ms=9, label="reported")
    bottom.semilogy(centers, [row["reference error"] for row in rows], "o", ms=4, label="true")
    bottom.set(xlabel="frequency 1/λ (1/a)", ylabel="error of the edges (1/a)", xlim=(0, 0.4))
    bottom.legend(loc="upper left")
    save(picture, "transfer_matrix")


def main() -> None:
    """Compare the gaps and the integrated density of states. Every error bar must hold."""
    crystal = fq.fibonacci()
    gaps = fq.find_gaps(crystal, 0, 0.4, min_width=1e-3, tol=TOL)
    stack = transfer_matrix(crystal, 200_000)
    peer = stack.gaps(0, 0.4, 1e-3)
    exact = {tuple(gap["label"]): gap for gap in reference("stacks")[0]["gaps"]}
    if len(peer) != len(gaps):
        print(f"{len(gaps)} gaps by finite elements, but {len(peer)} by transfer matrices")
        conclude(False)
    rows = []
    for gap, edges in zip(gaps, peer, strict=True):
        ours = np.array([gap.lower, gap.upper])
        known = exact[gap.label]
        row = {"label": gap.label, "lower": gap.lower, "upper": gap.upper}
        row["reported error"] = gap.error
        row["transfer-matrix error"] = np.abs(ours - edges).max()
        row["reference error"] = np.abs(ours - [known["lower"], known["upper"]]).max()
        rows.append(row)
    show(rows)

    integrated = fq.density_of_states(fq.discretize(crystal, 3000, 0.4), FREQUENCIES).integrated
    misfit = np.abs(integrated - stack.integrated_density(FREQUENCIES)).max()
    print(f"integrated density of states at resolution 3000: largest difference {misfit:.1e}")

    draw(crystal, gaps, rows)
    errors = [max(row["transfer-matrix error"], row["reference error"]) for row in rows]
    bars_hold = all(error <= gap.error <= TOL for error, gap in zip(errors, gaps, strict=True))
    conclude(misfit < 1e-3 and bars_hold)


if __name__ == "__main__":
    main()
