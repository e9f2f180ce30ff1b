"""Save results to NetCDF-4 files, and load them again.

docs/reference/result-files.md describes the format.

A file holds one result, whose *kind* names its class. It has two sorts of content:

- *variables*, which are arrays with named dimensions;
- *attributes*, which say what the file is, and hold as JSON the structure, the settings, and the
  *details*: whatever else belongs to the result but is no array, such as its notes.

Most kinds of result are a few arrays, and the table `_ARRAYS` says all about them. Gaps are laid
out by saved_gaps.py, and the fields of modes by saved_modes/. Finite samples and their results
are in saved_samples.py, and a mask's report is in layouts/result.py. A sweep is an xarray Dataset
already, and is written as it is. All that only older formats need is in legacy/.
"""

from __future__ import annotations

import io
import json
from dataclasses import asdict
from typing import TYPE_CHECKING, BinaryIO

import numpy as np

from ..gaps.gap import Gaps
from ..gaps.guarantee import Guarantee
from ..spectrum.bands import BandDiagram
from ..spectrum.densities.density import DensityOfStates
from ..spectrum.modes import Modes
from ..structure.crystal import Crystal, without_recognition
from ..structure.sample import Sample
from ..studies.convergence import Convergence
from ..superspace.vertex_types import VertexType, VertexTypes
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
from .layouts.result import Layout, layout_contents, loaded_layout
from .legacy.descriptions import describes, upgraded
from .legacy.releases import LAST_WITHOUT_FIELDS, releases_behind
from .legacy.stored_mesh import DIMENSIONS
from .sample_arrays import crystal_in
from .saved_gaps import as_tuples, gap_contents, loaded_gaps
from .saved_modes.contents import loaded_modes, mode_contents
from .saved_modes.field_arrays import Variables, from_real_and_imaginary, real_and_imaginary
from .saved_modes.releases import Present
from .saved_modes.sources import VectorSource
from .saved_samples import (
    SAMPLE_CLASSES,
    SampleResult,
    loaded_sample_result,
    sample_of,
    sample_result_contents,
)
from .structure import build_crystal

if TYPE_CHECKING:
    from xarray import Dataset

_CrystalResult = Gaps | Guarantee | Modes | DensityOfStates | BandDiagram | Convergence
Result = _CrystalResult | VertexTypes | Sample | SampleResult | Layout
# Any change to the layout of a file needs a new version, with samples in tests/data.
FORMAT_VERSION = 7
# The first bytes of every HDF5 file, and so of every NetCDF-4 file.
_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
# While a file is written or read, memory holds its data about this many times.
_COPIES_IN_MEMORY = 2.0
# What HDF5, JSON and the results' own classes may raise on a damaged file.
_DAMAGE_ERRORS = (
    OSError,
    LookupError,
    ValueError,
    TypeError,
    RuntimeError,
    AttributeError,
    OverflowError,
)

# The class of each kind of result.
_CLASSES: dict[str, type] = {
    "gaps": Gaps,
    "guarantee": Guarantee,
    "modes": Modes,
    "density_of_states": DensityOfStates,
    "band_diagram": BandDiagram,
    "convergence": Convergence,
    "layout": Layout,
    "vertex_types": VertexTypes,
    **SAMPLE_CLASSES,
}
# For a crystal's results but gaps: the fields that every file holds as variables, with their
# dimensions. A single number has none.
_ARRAYS: dict[str, dict[str, str]] = {
    "guarantee": {
        "lower": "",
        "upper": "",
        "radius": "",
        "error": "",
        "slices": "",
        "edges": "end",
    },
    "modes": {
        "frequencies": "mode",
        "bands": "mode",
        "residuals": "mode",
        "k": "axis",
        "vectors": "unknown mode part",  # the last is for the real part and any imaginary one
    },
    "density_of_states": {"frequencies": "point", "integrated": "point"},
    "band_diagram": {
        "k": "point axis",
        "distance": "point",
        "corners": "corner",
        "bands": "band",
        "frequencies": "point band",
    },
    "convergence": {
        "values": "run",
        "measures": "run",
        "unknowns": "run",
        "seconds": "run",
        "frequencies": "run edge",
        "reference": "edge",
    },
}


def save(result: Result | Dataset, path: FileName) -> None:
    """Write a result to a NetCDF-4 file, with its structure, its settings and the package version.

    The file appears whole or not at all, and an older file of that name stays until then.

    Args:
        result: gaps, a guarantee, modes, a density of states, a band diagram, a convergence study
            or a sweep; or a `Sample`, the result of any call that solves one, or a `Layout`.
        path: the name of the file, usually ending in .nc.

    Example:
        >>> import fequasi as fq
        >>> gaps = fq.find_gaps(fq.fibonacci(), 0.0, 0.4, min_width=0.01)
        >>> fq.save(gaps, "gaps.nc")
        >>> fq.load("gaps.nc") == gaps
        True
    """
    import xarray

    writable(path)
    if isinstance(result, Result):
        kind = next(name for name, cls in _CLASSES.items() if isinstance(result, cls))
        dataset = _dataset_of(result, kind)
    elif isinstance(result, xarray.Dataset) and result.attrs.get("kind") == "sweep":
        kind = "sweep"
        dataset = result.copy()
    else:
        raise InputError(f"result must be a result of fequasi, not {checks.brief(result)}")
    # A sweep keeps the version of the package that computed it, if it states one.
    identity = {"format": "fequasi", "format_version": FORMAT_VERSION, "kind": kind}
    dataset.attrs = {"package_version": __version__} | dataset.attrs | identity
    _write(dataset, path)


def _dataset_of(result: Result, kind: str) -> Dataset:
    """A result's variables, with its structure, settings and details as JSON attributes."""
    import xarray

    crystal: Crystal | None
    if isinstance(result, _CrystalResult):
        (variables, details), crystal = _contents(result, kind), result.crystal
    elif isinstance(result, VertexTypes):
        variables, details, crystal = {}, {"types": list(map(asdict, result))}, result.crystal
    elif isinstance(result, Layout):
        (variables, details), crystal = layout_contents(result), None
    else:
        variables, details = sample_result_contents(result, kind)
        crystal = crystal_in(sample_of(result))
    attributes = {
        "structure": describe(crystal) if crystal else None,
        "sums": value_sums(crystal) if crystal else None,
        "settings": {} if isinstance(result, Sample | Layout | VertexTypes) else result.settings,
        "details": details,
    }
    dataset = xarray.Dataset(
        {name: (dimensions.split(), values) for name, (dimensions, values) in variables.items()},
        attrs={name: json.dumps(plain(value)) for name, value in attributes.items()},
    )
    if not isinstance(result, _CrystalResult):
        for variable in dataset.variables.values():
            if variable.ndim and variable.size:  # HDF5 can compress and check no others
                variable.encoding = {"zlib": True, "fletcher32": True}
    return dataset


def _contents(result: _CrystalResult, kind: str) -> tuple[Variables, Record]:
    """The variables and the details that hold a result."""
    if isinstance(result, Gaps):
        return gap_contents(result)
    variables: Variables = {
        name: (dimensions, np.asarray(getattr(result, name)))
        for name, dimensions in _ARRAYS[kind].items()
    }
    if isinstance(result, Modes):
        variables["vectors"] = _ARRAYS[kind]["vectors"], real_and_imaginary(result.vectors)
        field_variables, details = mode_contents(result)
        return variables | field_variables, details
    if isinstance(result, BandDiagram):
        if result.below is not None:  # a diagram from an older file has none
            variables["below"] = "point", result.below
        return variables, {}
    if isinstance(result, Convergence):
        return variables, {"vary": result.vary}
    return variables, {"notes": result.notes}


def _write(dataset: Dataset, path: FileName) -> None:
    """Write a Dataset as NetCDF-4.

    The file is first made in memory, since h5py crashes or stays silent when a write fails.
    """
    require_memory(
        _COPIES_IN_MEMORY * dataset.nbytes,
        f"'{path}'",
        lambda _: "save it in parts, as modes[:100]",
    )
    in_memory = io.BytesIO()
    try:
        dataset.to_netcdf(in_memory, engine="h5netcdf")
    except (ValueError, TypeError) as error:
        raise InputError(f"result holds something that NetCDF cannot store: {error}") from None
    write_bytes(path, in_memory.getbuffer())


def load(path: FileName, crystal: Crystal | None = None) -> Result | Dataset:
    """Read a result that `save` wrote, in this release or in any earlier one.

    Args:
        path: the name of the file.
        crystal: the structure, if it has a Python function, which a file cannot hold. Without this
            argument, the `crystal` of such a result is None. Saved modes give their fields even so.
            They need the crystal only for group velocities and for pictures, or if the file's
            format is older than version 7. A sample needs it only if it was cut from such a
            function, and then for fields and pictures.

    Returns:
        The same kind of object that was saved.

    Example:
        >>> import fequasi as fq
        >>> fq.save(fq.discretize(fq.fibonacci(), resolution=20).bands(3, 5), "modes.nc")
        >>> fq.load("modes.nc").bands
        array([3, 4, 5])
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
        if dataset.attrs["kind"] == "sweep":
            return dataset
        return _loaded_result(dataset, str(path), crystal)
    except InputError:  # a kind of ValueError, whose message says what is wrong already
        raise
    except _DAMAGE_ERRORS as error:
        raise InputError(
            f"'{path}' is truncated or damaged ({error}); save or copy it again"
        ) from None


def _read(file: BinaryIO, path: FileName) -> Dataset:
    """The whole Dataset in a file, which is checked to be a result in a format that is known.

    The file is passed open, because HDF5 would lock a named one even to read it. `path` serves for
    the messages.
    """
    import h5py
    import xarray

    if file.read(len(_HDF5_SIGNATURE)) != _HDF5_SIGNATURE:
        raise InputError(f"'{path}' is not a fequasi result: it is not a NetCDF-4 file")
    # If the root's attributes are damaged, h5netcdf prints a traceback as it is destroyed. So
    # h5py reads them first, and raises an ordinary error.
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
        require_memory(
            _COPIES_IN_MEMORY * dataset.nbytes,
            f"'{path}'",
            lambda _: "read it in parts with xarray",
        )
        return dataset.load()


def _loaded_result(dataset: Dataset, path: str, given_crystal: Crystal | None) -> Result:
    """The result that a file's Dataset holds. `path` serves for the messages."""
    kind = dataset.attrs["kind"]
    settings = json.loads(dataset.attrs["settings"])
    details = json.loads(dataset.attrs["details"])
    if kind == "layout":
        return loaded_layout({str(name): dataset[name].values for name in dataset}, details)
    if kind == "transmission":  # its strip may be strained, and is never solved again
        given_crystal = None
    crystal = _loaded_crystal(dataset, path, given_crystal)
    if kind in SAMPLE_CLASSES:
        arrays = {str(name): variable.values for name, variable in dataset.variables.items()}
        try:
            return loaded_sample_result(kind, arrays, settings, details, crystal)
        except InputError as error:  # these values were valid when they were saved
            raise ValueError(error) from None
    if kind == "vertex_types":
        types = (
            VertexType(**row | {"neighbors": as_tuples(row["neighbors"])})
            for row in details["types"]
        )
        return VertexTypes(tuple(types), crystal)  # type: ignore[arg-type]
    if kind == "gaps":
        return loaded_gaps(dataset, crystal, settings, details)
    if kind == "modes":
        return _loaded_modes(dataset, crystal, settings, details)

    # For the other kinds, each variable and each detail is a field of the result's class.
    values: Record = {name: dataset[name].values for name in _ARRAYS[kind]}
    if kind == "band_diagram" and "below" in dataset:  # formats before 7 lack it
        values["below"] = dataset["below"].values
    if kind == "guarantee":  # its fields are Python numbers and tuples, and not arrays
        values = {name: as_tuples(array.tolist()) for name, array in values.items()}
    if "notes" in details:
        details["notes"] = tuple(details["notes"])
    return _CLASSES[kind](**values, **details, settings=settings, crystal=crystal)


def _loaded_crystal(dataset: Dataset, path: str, given_crystal: Crystal | None) -> Crystal | None:
    """The crystal for a loaded result: the user's, if one was given, and otherwise the file's.

    The user's must be the structure that the file describes. The file's cannot be built if it has a
    Python function, and the result is then None.
    """
    description = json.loads(dataset.attrs["structure"])
    if not description:  # the result was saved again after it was loaded without its function
        return given_crystal
    if given_crystal is None:
        if samples_in(description):
            return None
        return build_crystal(Table(upgraded(description), path, []))

    stored_sums = json.loads(dataset.attrs.get("sums", "null"))  # format 1 has none
    is_same = describes(description, describe(given_crystal))
    if is_same and stored_sums:
        is_same = same_sums(stored_sums, value_sums(given_crystal) or [])
    if not is_same:
        raise InputError(f"crystal is not the structure that '{path}' was computed for")
    return given_crystal


def _loaded_modes(
    dataset: Dataset, crystal: Crystal | None, settings: Record, details: Record
) -> Modes:
    """The modes that a file of any format holds.

    The eigenvectors mean something only on the mesh that they were solved on. So they are kept
    together with the releases that may have made that mesh, in case it has to be made again.
    """
    arrays: Record = {str(name): variable.values for name, variable in dataset.variables.items()}
    missing = [name for name in _ARRAYS["modes"] if name not in arrays]
    if missing:
        raise ValueError(f"it lacks {', '.join(missing)}")
    arrays["vectors"] = from_real_and_imaginary(arrays["vectors"])
    # Modes that were loaded and saved again state the format in which they were first saved.
    version = int(details.get("vectors_format", dataset.attrs["format_version"]))
    releases = releases_behind(version) if version <= LAST_WITHOUT_FIELDS else [Present()]
    if version <= LAST_WITHOUT_FIELDS and crystal:
        crystal = without_recognition(crystal)  # as the releases meshed it
    old_mesh = {
        name: (" ".join(dimensions), arrays[name])
        for name, dimensions in DIMENSIONS.items()
        if name in arrays
    }
    vectors = VectorSource(crystal, settings, arrays, version, releases, old_mesh)
    return loaded_modes(vectors, details)
