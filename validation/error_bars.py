"""How well the error bars of crystals in space hold: each true error, over the one reported.

random_structures.py does the same for every other kind of structure. With names on the command
line, only those parts run.
"""

import sys
import warnings

import numpy as np
from common import ROOT, conclude, distances, reference, show

import fequasi as fq
from fequasi.gaps.request import Request
from fequasi.gaps.search.errors.discretisation import Discretisation
from fequasi.gaps.search.errors.estimates import Progress
from fequasi.gaps.search.plan import CellPlan
from fequasi.gaps.search.survey import Edge, Survey
from fequasi.spectrum.waves import Light
from fequasi.structure.crystal import model_of

sys.path.insert(0, str(ROOT / "tests"))
from support import diamond, edges


def solids() -> bool:
    """The mean of E and H for the second and third levels at one k, on the meshes of a search.

    Rods through the cell have the levels of the planar problem, which order 8 gives to 1e-6.
    """
    case = reference("solids")[0]
    spheres = fq.Crystal(case["lattice"], 3, [fq.Ball((0, 0, 0), case["radius"], case["epsilon"])])
    cases = {"spheres": (spheres, case["frequencies"])}
    for name, (radius, inside, outside) in {"rods": (0.2, 12, 1), "holes": (0.4, 1, 12)}.items():
        plane = fq.Crystal(np.eye(2), 2, [fq.Ball((0, 0), radius, inside)], outside)
        problems = (fq.discretize(plane, order=8, polarization=own) for own in ("TM", "TE"))
        levels = np.concatenate([own.bands(1, 2, (0.5, 0)).frequencies for own in problems])
        rod = fq.Cylinder((0, 0, 0), (0, 0, 0.4), radius, inside)
        cases[name] = fq.Crystal(np.diag([1, 1, 0.4]), 3, [rod], outside), np.sort(levels)
    rows = []
    for name, (crystal, truth) in cases.items():
        ((equation,),) = Light().equations(model_of(crystal))
        request = Request(crystal, equation, 0, truth[-1], 0.01, 2e-4, None, lambda search: None)
        plan = CellPlan(request, 1.15 * truth[-1])
        survey = Survey(plan, plan.first())
        sample = survey.sample(survey.first, plan.first().cell.periods @ (0.5, 0, 0))
        sample.list_levels(0.0, 1.1 * plan.top)
        lower, upper = pair = sample.listed[1:3]
        levels = [Edge(0, lower, lower, upper, sample, 2), Edge(1, upper, upper, lower, sample, 3)]
        elements, can_go_on = Discretisation(survey), True
        while can_go_on:
            elements.refine(levels)
            estimates = [elements.estimates.of(level) for level in levels]
            errors = np.abs(pair + [e.shift for e in estimates] - truth[1:3])
            bars = [sum(e.parts.values()) for e in estimates]
            row = {"structure": name, "unknowns": elements.finest.unknowns, "error": errors.max()}
            rows.append(row | {"largest ratio": (errors / bars).max()})
            can_go_on = estimates[0].progress < Progress.FINAL
    show(rows)
    return all(row["largest ratio"] <= 0.8 for row in rows)


def diamonds() -> bool:
    """Searches at the defaults, against ones that go on to order 4 with a layer at the creases."""
    holes = [fq.Ball([x, x, x], 0.325, 1) for x in (0.125, -0.125)]
    cases = {
        "spheres": (diamond(), (0.3, 0.5)),
        "holes": (fq.Crystal(diamond().lattice, 3, holes, 13), (0.6, 0.65)),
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
    parts = solids, diamonds
    parts = {part.__name__: part for part in parts}
    conclude(all([parts[name]() for name in sys.argv[1:] or parts]))
