"""How well the error bars of three-dimensional crystals hold: true errors over reported ones.

random_structures.py does the same for every other kind of structure. With names on the command
line, only those parts run.
"""

import sys
import warnings

import numpy as np
from common import ROOT, distances, reference, run_parts, show
from volumes import diamond_of_holes

import fequasi as fq
from fequasi.gaps.request import Request
from fequasi.gaps.search.edge import Edge
from fequasi.gaps.search.errors.discretisation import Discretisation
from fequasi.gaps.search.errors.estimates import EstimateStatus
from fequasi.gaps.search.plan import CellPlan
from fequasi.gaps.search.survey import Survey
from fequasi.spectrum.sides import LOWER, UPPER
from fequasi.spectrum.waves import Light
from fequasi.structure.crystal import model_of

sys.path.insert(0, str(ROOT / "tests"))
from support import diamond, edges


def solids() -> bool:
    """The elements' part of the error bar, for bands 2 and 3 at X, on each mesh of a search.

    A search takes the mean of the frequencies that the equations for E and for H give. The truth
    for spheres is in solids.json. Rods and holes that run through the cell have the frequencies of
    the plane problem, which order 8 gives to 1e-6.
    """
    case = reference("solids")[0]
    spheres = fq.Crystal(case["lattice"], 3, [fq.Ball((0, 0, 0), case["radius"], case["epsilon"])])
    cases = {"spheres": (spheres, case["frequencies"])}
    for name, (radius, inside, outside) in {"rods": (0.2, 12, 1), "holes": (0.4, 1, 12)}.items():
        plane = fq.Crystal(np.eye(2), 2, [fq.Ball((0, 0), radius, inside)], outside)
        problems = (fq.discretize(plane, order=8, polarization=field) for field in ("TM", "TE"))
        truth = np.concatenate([problem.bands(1, 2, (0.5, 0)).frequencies for problem in problems])
        rod = fq.Cylinder((0, 0, 0), (0, 0, 0.4), radius, inside)
        cases[name] = fq.Crystal(np.diag([1, 1, 0.4]), 3, [rod], outside), np.sort(truth)

    rows = []
    for name, (crystal, truth) in cases.items():
        # Set up a search by hand, and give it the two bands as if they were the edges of a gap.
        ((equation,),) = Light().equations(model_of(crystal))
        request = Request(crystal, equation, 0, truth[-1], 0.01, 2e-4, None, lambda search: None)
        plan = CellPlan(request, 1.15 * truth[-1])
        survey = Survey(plan, plan.first_recipe())
        sample = survey.sample(survey.first_slice, plan.first_recipe().cell.periods @ (0.5, 0, 0))
        sample.list_frequencies(0.0, 1.1 * plan.top)
        lower, upper = pair = sample.listed_frequencies[1:3]
        gap_edges = [
            Edge(LOWER, lower, lower, upper, sample, 2),
            Edge(UPPER, upper, upper, lower, sample, 3),
        ]
        elements = Discretisation(survey)
        can_go_on = True
        while can_go_on:
            elements.refine(gap_edges)
            estimates = [elements.estimates.of(edge) for edge in gap_edges]
            errors = np.abs(pair + [estimate.shift for estimate in estimates] - truth[1:3])
            bars = [sum(estimate.parts.values()) for estimate in estimates]
            row = {
                "structure": name,
                "unknowns": elements.finest_space.unknowns,
                "error": errors.max(),
            }
            rows.append(row | {"largest ratio": (errors / bars).max()})
            can_go_on = estimates[0].status < EstimateStatus.FINAL
    show(rows)
    return all(row["largest ratio"] <= 0.8 for row in rows)


def diamonds() -> bool:
    """Searches of diamond lattices at the defaults, against searches with a far smaller `tol`.

    The finer searches go on to order 4, with thin elements along the creases where spheres meet.
    """
    cases = {
        "spheres": (diamond(), (0.3, 0.5)),
        "holes": (diamond_of_holes(), (0.6, 0.65)),
    }
    rows = []
    for name, (crystal, window) in cases.items():
        with warnings.catch_warnings(action="ignore", category=fq.AccuracyWarning):
            (gap,), truth = (fq.find_gaps(crystal, *window, tol=tol) for tol in (None, 5e-4))
        error = distances(edges([gap]), edges(truth))[0]
        row = {"structure": name, "edges": str(edges(truth).round(5)), "error": error}
        row |= {"bar": gap.error, "order": truth.settings["order"], "its bar": truth[0].error}
        rows.append(row)
    show(rows)
    return all(row["error"] + row["its bar"] <= row["bar"] for row in rows)


if __name__ == "__main__":
    run_parts(solids, diamonds)
