"""Borrow Gmsh's global state, and hand it back as it was."""

import platform
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from ...checks import Array
from ...errors import MeshError
from .process import process_kept

_LOCK = threading.RLock()
_MODEL = "fequasi scratch model"

_DEBIAN = (
    "sudo apt-get update && sudo apt-get install -y libglu1-mesa libgl1 libxcursor1 libxft2 "
    "libxinerama1 libxrender1 libxfixes3 libfontconfig1 libgomp1"
)
_FEDORA = (
    "sudo dnf install -y mesa-libGLU mesa-libGL libXcursor libXft libXinerama libXrender "
    "libXfixes fontconfig libgomp"
)

# Everything that shapes a mesh is set, so that a caller's own options cannot change a result.
_OPTIONS = {
    "General.Terminal": 0,
    "General.Verbosity": 1,
    "General.AbortOnError": 2,
    "General.NumThreads": 1,
    "Geometry.AutoCoherence": 0,
    "Geometry.Tolerance": 1e-8,
    "Geometry.ToleranceBoolean": 0,
    "Mesh.Algorithm": 6,
    "Mesh.Algorithm3D": 1,
    "Mesh.ElementOrder": 1,
    "Mesh.HighOrderOptimize": 0,
    "Mesh.MaxNumThreads1D": 1,
    "Mesh.MaxNumThreads2D": 1,
    "Mesh.MaxNumThreads3D": 1,
    "Mesh.MeshOnlyEmpty": 0,
    "Mesh.MeshOnlyVisible": 0,
    "Mesh.MeshSizeExtendFromBoundary": 1,
    "Mesh.MeshSizeFactor": 1,
    "Mesh.MeshSizeFromCurvature": 0,
    "Mesh.MeshSizeFromPoints": 1,
    "Mesh.MeshSizeMax": 1e22,
    "Mesh.MeshSizeMin": 0,
    "Mesh.Optimize": 1,
    "Mesh.OptimizeNetgen": 0,
    "Mesh.RandomSeed": 1,
    "Mesh.RecombineAll": 0,
    "Mesh.SecondOrderLinear": 0,
    "Mesh.Smoothing": 1,
    "Mesh.SubdivisionAlgorithm": 0,
}


class GmshMissingError(ImportError):
    """Gmsh cannot be loaded. The message holds the line that installs what it lacks."""


def load() -> Any:
    """Import Gmsh, which needs graphics libraries even where there is no screen."""
    try:
        import gmsh
    except OSError as error:
        raise GmshMissingError(
            f"Gmsh cannot load a system library ({error}). Install them with: {_install_line()}"
        ) from None
    except ImportError:
        raise GmshMissingError(
            "Gmsh is not installed. Run: pip install gmsh (on Linux aarch64, which has no "
            "wheel: conda install -c conda-forge python-gmsh)"
        ) from None
    return gmsh


def _install_line() -> str:
    try:
        release = platform.freedesktop_os_release()
    except OSError:
        return _DEBIAN
    family = f"{release.get('ID')} {release.get('ID_LIKE')}"
    return _FEDORA if "fedora" in family or "rhel" in family else _DEBIAN


@contextmanager
def session(options: Mapping[str, float] | None = None) -> Iterator[Any]:
    """The gmsh module with an empty current model, under a lock. Its failures become MeshError."""
    gmsh = load()
    settings = _OPTIONS | dict(options or {})
    with _LOCK:
        guest = gmsh.isInitialized()
        if not guest:
            with process_kept():
                gmsh.initialize(readConfigFiles=False, interruptible=False)
        previous = gmsh.model.getCurrent()
        saved = {name: gmsh.option.getNumber(name) for name in settings}
        try:
            for name, value in settings.items():
                gmsh.option.setNumber(name, value)
            gmsh.model.add(_MODEL)
            yield gmsh
        except Exception as error:
            if type(error) is not Exception:  # Gmsh raises the bare base class
                raise
            raise MeshError(f"Gmsh could not mesh the structure: {error}") from None
        finally:
            if guest:
                gmsh.model.remove()
                gmsh.model.setCurrent(previous)
                for name, value in reversed(saved.items()):
                    gmsh.option.setNumber(name, value)
            else:
                gmsh.finalize()


def node_table(gmsh: Any) -> Array:
    """Node coordinates, shape (largest tag + 1, 3), indexed by tag."""
    tags, coordinates, _ = gmsh.model.mesh.getNodes(returnParametricCoord=False)
    table = np.zeros((int(tags.max()) + 1, 3))
    table[tags] = coordinates.reshape(-1, 3)
    return table
