"""Results in NetCDF-4 files. The format is described in docs/files.md."""

import io
import json
from dataclasses import asdict
from typing import TYPE_CHECKING, Any, BinaryIO

import numpy as np

from ..gaps.gap import PLAIN_FIELDS, EdgeSample, Gap, Gaps, StatesInGap
from ..gaps.guarantee import Guarantee
from ..spectrum.bands import BandDiagram
from ..spectrum.densities.density import DensityOfStates
from ..spectrum.modes import Modes
from ..structure.crystal import Crystal
from ..studies.convergence import Convergence
from ..support import checks
from ..support.errors import InputError
from ..support.machine.limits import require_memory
from ..support.paths import as_path, writable, write_bytes
from ..support.plain import plain
from ..support.types import FileName, Record
from ..version import __version__
from .description import describe, samples_in
from .document import Table
from .fingerprint import same_sums, value_sums
from .legacy.descriptions import describes, upgraded
from .legacy.releases import LAST_WITHOUT_FIELDS, releases_behind
from .legacy.stored_mesh import DIMENSIONS
from .saved_modes.contents import loaded_modes, mode_contents
from .saved_modes.field_arrays import from_real_and_imaginary, real_and_imaginary
from .saved_modes.releases import Present
from .saved_modes.sources import VectorSource
from .structure import build_crystal

if TYPE_CHECKING:
    from xarray import Dataset

Result = Gaps | Guarantee | Modes | DensityOfStates | BandDiagram | Convergence
FORMAT_VERSION = 7
_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_WITH_GUARANTEES = 3  # the first format that has them

# For each kind of result: its class, and the dimensions of each of its arrays.
_KINDS: dict[str, tuple[type, dict[str, str]]] = {
    "gaps": (
        Gaps,
        dict.fromkeys(PLAIN_FIELDS, "gap") | {"label": "gap axis", "guaranteed": "gap end"},
    ),
    "guarantee": (
        Guarantee,
        dict.fromkeys(("lower", "upper", "radius", "error", "slices"), "") | {"edges": "end"},
    ),
    "modes": (
        Modes,
        {
            "frequencies": "mode",
            "bands": "mode",
            "residuals": "mode",
            "k": "axis",
            "vectors": "unknown mode part",
        },
    ),
    "density_of_states": (DensityOfStates, {"frequencies": "point", "integrated": "point"}),
    "band_diagram": (
        BandDiagram,
        {
            "k": "point axis",
            "distance": "point",
            "corners": "corner",
            "bands": "band",
            "frequencies": "point band",
        },
    ),
    "convergence": (
        Convergence,
        dict.fromkeys(("values", "measures", "unknowns", "seconds"), "run")
        | {"frequencies": "run edge", "reference": "edge"},
    ),
}


def save(result: "Result | Dataset", path: FileName) -> None:
    """Write gaps, a guarantee, modes, a density of states, bands, a convergence study or a sweep.

    The file holds the structure, the settings and the package version too. It appears whole or
    not at all, and an older file of that name stays until then.
    """
    import xarray

    writable(path)
    if isinstance(result, Result):
        kind = next(name for name, (cls, _) in _KINDS.items() if isinstance(result, cls))
        arrays, details = _arrays(result, kind)
        dataset = xarray.Dataset(
            {name: (dims.split(), arrays[name]) for name, dims in _KINDS[kind][1].items()}
        )
        if isinstance(result, BandDiagram) and result.below is not None:
            dataset["below"] = "point", result.below
        if isinstance(result, Modes):
            variables, details = mode_contents(result)
            dataset.update(
                {name: (dims.split(), array) for name, (dims, array) in variables.items()}
            )
        texts = {
            "structure": describe(result.crystal) if result.crystal else None,
            "sums": value_sums(result.crystal) if result.crystal else None,
            "settings": result.settings,
            "details": details,
        }
        dataset.attrs = {name: json.dumps(plain(value)) for name, value in texts.items()}
    elif isinstance(result, xarray.Dataset) and result.attrs.get("kind") == "sweep":
        kind, dataset = "sweep", result.copy()
    else:
        raise InputError(f"result must be a result of fequasi, not {checks.brief(result)}")
    stamp = {"format": "fequasi", "format_version": FORMAT_VERSION, "kind": kind}
    dataset.attrs = {"package_version": __version__} | dataset.attrs | stamp
    require_memory(2.0 * dataset.nbytes, f"'{path}'", lambda _: "save it in parts, as modes[:100]")
    image = io.BytesIO()
    try:
        dataset.to_netcdf(image, engine="h5netcdf")
    except (ValueError, TypeError) as error:
        raise InputError(f"result holds something that NetCDF cannot store: {error}") from None
    write_bytes(path, image.getbuffer())


def _arrays(result: Result, kind: str) -> tuple[Record, Record]:
    names = _KINDS[kind][1]
    if isinstance(result, Gaps):
        rows = [vars(gap) | {"guaranteed": gap.guaranteed or (np.nan,) * 2} for gap in result]
        arrays = {name: np.array([row[name] for row in rows]) for name in names}
        arrays["guaranteed"] = arrays["guaranteed"].reshape(len(result), 2)
        arrays["label"] = (
            arrays["label"].astype(int).reshape(len(result), len(result[0].label) if result else 0)
        )
        states = [asdict(group) for group in result.states]
        details = {"converged": result.converged, "notes": result.notes, "states": states}
        details["error_parts"] = [dict(gap.error_parts) for gap in result]
        return arrays, details | {"set_by": [list(map(asdict, gap.set_by)) for gap in result]}
    arrays = {name: np.asarray(getattr(result, name)) for name in names}
    if isinstance(result, Modes):
        arrays["vectors"] = real_and_imaginary(result.vectors)
    if isinstance(result, DensityOfStates | Guarantee):
        return arrays, {"notes": result.notes}
    return arrays, {"vary": result.vary} if isinstance(result, Convergence) else {}


def load(path: FileName, crystal: Crystal | None = None) -> "Result | Dataset":
    """The result that `save` wrote, as the same kind of object.

    A Python function is not stored, so such a result has `crystal` None unless it is
    passed here. Modes hold their fields whole, and give them without it. They need the crystal
    only for group velocities and for pictures, or if release 0.2.0 or an earlier one saved them.
    """
    if crystal is not None:
        checks.instance("crystal", crystal, Crystal)
    try:
        file = as_path(path).open("rb")
    except OSError as error:
        raise InputError(f"cannot read '{path}': {error.strerror}") from None
    try:
        with file:
            dataset = _read(file, path)
        return dataset if dataset.attrs["kind"] == "sweep" else _result(dataset, str(path), crystal)
    except InputError:
        raise
    except (
        OSError,
        LookupError,
        ValueError,
        TypeError,
        RuntimeError,
        AttributeError,
        OverflowError,
    ) as error:
        raise InputError(
            f"'{path}' is truncated or damaged ({error}); save or copy it again"
        ) from None


def _read(file: BinaryIO, path: FileName) -> "Dataset":
    """From an open file, because HDF5 would lock a named one even to read it."""
    import h5py
    import xarray

    if file.read(len(_SIGNATURE)) != _SIGNATURE:
        raise InputError(f"'{path}' is not a fequasi result: it is not a NetCDF-4 file")
    # If the root's attributes are damaged, h5netcdf prints a traceback as it is destroyed.
    with h5py.File(file, "r") as root:
        dict(root.attrs)
    file.seek(0)
    with xarray.open_dataset(
        file, engine="h5netcdf", phony_dims="sort", decode_timedelta=False
    ) as dataset:
        if dataset.attrs.get("format") != "fequasi":
            raise InputError(f"'{path}' is not a fequasi result: another program wrote it")
        if (version := dataset.attrs["format_version"]) > FORMAT_VERSION:
            raise InputError(f"'{path}' has format version {version}; upgrade fequasi to read it")
        require_memory(2.0 * dataset.nbytes, f"'{path}'", lambda _: "read it in parts with xarray")
        return dataset.load()


def _result(dataset: "Dataset", path: str, crystal: Crystal | None) -> Result:
    kind = dataset.attrs["kind"]
    cls, names = _KINDS[kind]
    structure, settings, details = (
        json.loads(dataset.attrs[name]) for name in ("structure", "settings", "details")
    )
    if crystal is not None and structure:
        sums = json.loads(dataset.attrs.get("sums", "null"))
        same = describes(structure, describe(crystal))
        if not same or (sums and not same_sums(sums, value_sums(crystal) or [])):
            raise InputError(f"crystal is not the structure that '{path}' was computed for")
    if crystal is None and structure and not samples_in(structure):
        crystal = build_crystal(Table(upgraded(structure), path, []))
    if kind == "modes":
        return _modes(dataset, crystal, settings, details)
    if kind == "gaps" and dataset.attrs["format_version"] < _WITH_GUARANTEES:
        dataset["guaranteed"] = ("gap", "end"), np.full((dataset.sizes["gap"], 2), np.nan)
    values: Record = {name: dataset[name].values for name in names}
    if kind == "band_diagram" and "below" in dataset:
        values["below"] = dataset["below"].values
    if kind == "guarantee":
        values = {name: _frozen(value.tolist()) for name, value in values.items()}
    if kind == "gaps":
        columns = {name: _frozen(values[name].tolist()) for name in names}
        columns["guaranteed"] = [None if np.isnan(e[0]) else e for e in columns["guaranteed"]]
        states = tuple(map(_states, details["states"]))
        absent: list[Any] = [()] * dataset.sizes["gap"]  # in formats before 7
        columns["error_parts"] = [_error_parts(p) for p in details.pop("error_parts", absent)]
        columns["set_by"] = [tuple(map(_edge_sample, s)) for s in details.pop("set_by", absent)]
        values = {"gaps": tuple(Gap(*row) for row in zip(*columns.values(), strict=True))}
        details["states"] = states
    if "notes" in details:
        details["notes"] = tuple(details["notes"])
    return cls(**values, **details, settings=settings, crystal=crystal)


def _error_parts(parts: Record) -> dict[str, float]:
    return {name: float(error) for name, error in dict(parts).items()}


def _edge_sample(sample: Record) -> EdgeSample:
    return EdgeSample(**{key: _frozen(value) for key, value in sample.items()})


def _states(group: Record) -> StatesInGap:
    growth = {"growth": np.nan} if group["growth"] is None else {}
    return StatesInGap(**{key: _frozen(value) for key, value in (group | growth).items()})


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list) else value


def _modes(dataset: "Dataset", crystal: Crystal | None, settings: Record, details: Record) -> Modes:
    arrays: Record = {str(name): variable.values for name, variable in dataset.variables.items()}
    missing = [name for name in _KINDS["modes"][1] if name not in arrays]
    if missing:
        raise ValueError(f"it lacks {', '.join(missing)}")
    arrays["vectors"] = from_real_and_imaginary(arrays["vectors"])
    version = int(details.get("vectors_format", dataset.attrs["format_version"]))
    releases = releases_behind(version) if version <= LAST_WITHOUT_FIELDS else [Present()]
    old_mesh = {
        name: (" ".join(dims), arrays[name]) for name, dims in DIMENSIONS.items() if name in arrays
    }
    vectors = VectorSource(crystal, settings, arrays, version, releases, old_mesh)
    return loaded_modes(vectors, details)
