"""The points of a sweep over finite samples: their settings, and the solving of one in a worker."""

import inspect
import warnings
from collections.abc import Callable
from dataclasses import fields, replace

import numpy as np

from ..files.materials.stored import with_stored_materials
from ..files.saved_samples import SampleResult
from ..files.sources import SOURCES, describe_source
from ..finite import request
from ..finite.emission import purcell_map
from ..finite.resonances import Resonances, resonances
from ..finite.scattering import scatter
from ..finite.sources import Source
from ..finite.transmission import Transmission, transmission
from ..structure.crystal import Crystal
from ..structure.dispersion import Material
from ..structure.permittivity import permittivity
from ..structure.sample import Sample
from ..support import checks
from ..support.errors import AccuracyWarning, InputError
from ..support.types import Record
from .sample_dataset import VARIABLES

_CALLS: dict[str, Callable[..., SampleResult]] = {
    "scatter": scatter,
    "transmission": transmission,
    "resonances": resonances,
    "purcell_map": purcell_map,
}
# A name such as "source.degrees" sweeps one argument of the source.
_SOURCE_PREFIX = "source."
_SOURCE_NAMES = {_SOURCE_PREFIX + each.name for cls in SOURCES.values() for each in fields(cls)}
# For each quantity, the names of its settings: the call's arguments that the sweep does not give.
SAMPLE_SETTING_NAMES = {
    quantity: [
        name
        for name in inspect.signature(call).parameters
        if name not in ("sample", "crystal", "low", "high", "workers", "progress")
    ]
    + sorted(_SOURCE_NAMES) * (call is scatter)
    for quantity, call in _CALLS.items()
}
# A sweep with one of these fixed settings computes that quantity, unless it is told otherwise.
QUANTITY_BY_SETTING = {
    "source": "scatter",
    "between": "transmission",
    "min_quality": "resonances",
    "points": "purcell_map",
}
# The settings that each quantity must have, whether fixed or swept.
_REQUIRED = {
    "scatter": ("frequencies", "source"),
    "transmission": ("frequencies",),
    "resonances": (),
    "purcell_map": ("frequency", "points"),
}


def checked_options(quantity: str, fixed: Record, swept: Record) -> Record:
    """The fixed settings, with those checked that give the Dataset its dimensions.

    swept: the values of each setting that is swept.
    """
    for name in ("frequencies", "points"):
        if name in swept:
            raise InputError(f"{name} cannot be swept, as each point takes a list; pass {name}=")
    for name in _REQUIRED[quantity]:
        if name not in fixed and name not in swept:
            raise InputError(f"a sweep of {quantity} needs {name}=, as that call does")
    if np.ndim(swept.get("degrees", 0)) > 1:
        raise InputError("each swept value of degrees must be one angle")
    for source in swept.get("source", [fixed["source"]] if "source" in fixed else []):
        if not isinstance(source, Source):
            raise InputError(
                f"source must be a PlaneWave, a Beam or a Dipole, not {checks.brief(source)}"
            )
    checked = dict(fixed)
    if "frequencies" in fixed:
        checked["frequencies"] = request.frequency_list(fixed["frequencies"])
    for name in ("degrees", "points"):
        if name in fixed:
            checked[name] = checks.array(name, fixed[name])
    return checked


def with_swept_source(options: Record) -> Record:
    """A point's settings, with those such as "source.degrees" moved into its source."""
    changes = {name: options[name] for name in options if name in _SOURCE_NAMES}
    kept = {name: options[name] for name in options if name not in changes}
    for name, value in changes.items():
        source, argument = kept["source"], name.removeprefix(_SOURCE_PREFIX)
        if not hasattr(source, argument):
            raise InputError(f"'{name}' cannot be set, as a {type(source).__name__} has none")
        kept["source"] = replace(source, **{argument: value})
    return kept


def stored_options(options: Record) -> Record:
    """Settings with any source and any material as a table, in which form a store compares them."""
    stored = dict(options)
    if isinstance(options.get("source"), Source):
        stored["source"] = describe_source(options["source"])
    if isinstance(options.get("outside"), Material | complex):
        outside = permittivity("outside", options["outside"])
        stored["outside"] = with_stored_materials({"epsilon": outside})
    return stored


def solve_sample(structure: Crystal | Sample, quantity: str, options: Record) -> Record:
    """The arrays, notes and convergence of one point. `options` are the call's other arguments."""
    # The sweep gives one warning for all its points. This filter touches only the calls that this
    # module makes, and so can stay; `catch_warnings` would not be safe on a pool of threads.
    warnings.filterwarnings("ignore", category=AccuracyWarning, module=__name__)
    result = _CALLS[quantity](structure, **options, workers=1)
    arrays: Record
    if isinstance(result, Resonances):
        dataset = result.to_xarray()
        arrays = {name: dataset[name].values for name in VARIABLES[quantity]}
    else:
        arrays = {name: getattr(result, name) for name in VARIABLES[quantity]}
    if isinstance(result, Transmission):
        names = "orders", "transmitted_orders", "reflected_orders"
        arrays |= {name: getattr(result, name) for name in names} | {"strip_period": result.period}
    return {"arrays": arrays, "notes": "\n".join(result.notes), "converged": result.converged}
