"""The layout in a result file of a `Sample`, and of the results of the calls that solve one.

Such a result is a few arrays, with its sample, its settings and its source. Its fields are solved
again from those when they are asked for, so the file holds no mesh.
"""

from bisect import bisect_left
from collections.abc import Mapping

import numpy as np

from ..finite.emission import PurcellMap
from ..finite.levels import LEVELS
from ..finite.resonances import Resonances
from ..finite.scattering import Scattering
from ..finite.transmission import Transmission
from ..structure.crystal import Crystal
from ..structure.sample import Sample
from ..support.types import Ints, Record
from .document import Table
from .sample_arrays import loaded_sample, sample_contents
from .saved_modes.field_arrays import Variables
from .sources import build_source, describe_source

SampleResult = Scattering | Transmission | Resonances | PurcellMap
# The class of each kind of file.
SAMPLE_CLASSES: dict[str, type] = {
    "sample": Sample,
    "scattering": Scattering,
    "transmission": Transmission,
    "resonances": Resonances,
    "purcell_map": PurcellMap,
}
# For each kind of result, the fields that are arrays, with their dimensions. "..." stands for those
# of the user's angles or points, and "part" holds the real and the imaginary part.
_ARRAYS: dict[str, dict[str, str]] = {
    "scattering": {
        **dict.fromkeys(["frequencies", "extinction", "scattering", "absorption"], "frequency"),
        **dict.fromkeys(["purcell", "radiated", "error", "levels"], "frequency"),
        "unresolved": "step end",
        "outgoing": "frequency wave part",
    },
    "transmission": {
        "frequencies": "frequency",
        "degrees": "...",
        **dict.fromkeys(["transmitted", "reflected", "absorbed", "error"], "... frequency"),
        "orders": "order",
        **dict.fromkeys(["transmitted_orders", "reflected_orders"], "... frequency order"),
        "unresolved": "step end",
    },
    "resonances": {
        **dict.fromkeys(["frequencies", "complex_volumes"], "resonance part"),
        **dict.fromkeys(["errors", "quality_errors"], "resonance"),
    },
    "purcell_map": {"points": "... axis", **dict.fromkeys(["purcell", "radiated", "error"], "...")},
}
# The fields that are single values, with their types. These go in the file's details.
_SINGLE_VALUES: dict[str, dict[str, type]] = {
    "scattering": {},
    "transmission": {"period": float},
    "resonances": {"complete": bool, "converged": bool, "level": int},
    "purcell_map": {"frequency": float},
}


def sample_of(result: Sample | SampleResult) -> Sample:
    """The sample that a file of this result holds."""
    return result if isinstance(result, Sample) else result.sample


def sample_result_contents(result: Sample | SampleResult, kind: str) -> tuple[Variables, Record]:
    """The variables and the details that hold a sample, or a result with its sample."""
    variables, description = sample_contents(sample_of(result))
    details: Record = {"sample": description}
    if isinstance(result, Sample):
        return variables, details
    for name, dimensions in _ARRAYS[kind].items():
        values = np.asarray(getattr(result, name))
        if dimensions.endswith("part"):
            values = np.stack([values.real, values.imag], axis=-1)
        free_count = values.ndim - len(dimensions.split()) + 1
        free = ["angle" if kind == "transmission" else f"point_{n}" for n in range(free_count)]
        variables[name] = dimensions.replace("...", " ".join(free)), values
    details |= {name: getattr(result, name) for name in (*_SINGLE_VALUES[kind], "notes")}
    if isinstance(result, Scattering | Resonances):
        details["accuracies"] = LEVELS  # what the indices of levels stand for
    if isinstance(result, Scattering):
        details["source"] = describe_source(result.source)
    return variables, details


def _present_levels(stored: list[list[int]]) -> Ints:
    """For each stored (refinement, order), the index of the first present level that is as fine.

    The solver's levels may then change from one release to the next.
    """
    return np.array([min(bisect_left(LEVELS, tuple(each)), len(LEVELS) - 1) for each in stored])


def loaded_sample_result(
    kind: str,
    arrays: Mapping[str, np.ndarray],
    settings: Record,
    details: Record,
    crystal: Crystal | None,
) -> Sample | SampleResult:
    """What `sample_result_contents` stored. Damage raises a LookupError or a ValueError."""
    sample = loaded_sample(arrays, details["sample"], crystal)
    if kind == "sample":
        return sample
    values: Record = {name: cast(details[name]) for name, cast in _SINGLE_VALUES[kind].items()}
    for name, dimensions in _ARRAYS[kind].items():
        values[name] = arrays[name]
        if dimensions.endswith("part"):
            values[name] = np.ascontiguousarray(arrays[name], float).view(complex)[..., 0]
    if kind == "scattering":
        values["source"] = build_source(Table(details["source"], "source", []))
        values["levels"] = _present_levels(details["accuracies"])[values["levels"]]
    if kind == "resonances":
        values["level"] = int(_present_levels(details["accuracies"])[values["level"]])
    needed = ["polarization", "tol"] + ["low", "high", "min_quality"] * (kind == "resonances")
    if missing := [name for name in needed if name not in settings]:
        raise ValueError(f"its settings lack {', '.join(missing)}")
    notes = tuple(details["notes"])
    return SAMPLE_CLASSES[kind](**values, settings=settings, sample=sample, notes=notes)
