"""Load Gmsh, and give each job a fresh state of it."""

import os
import platform
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from types import ModuleType

import numpy as np

from ...support.errors import MeshError
from ...support.types import Floats

_DEBIAN = (
    "sudo apt-get update && sudo apt-get install -y libglu1-mesa libgl1 libxcursor1 libxft2 "
    "libxinerama1 libxrender1 libxfixes3 libfontconfig1 libgomp1"
)
_FEDORA = (
    "sudo dnf install -y mesa-libGLU mesa-libGL libXcursor libXft libXinerama libXrender "
    "libXfixes fontconfig libgomp"
)

# Everything that shapes a mesh is set, so that no new default of Gmsh's can change a result.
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


def load() -> ModuleType:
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
    if not hasattr(gmsh.lib, "gmshInitialize"):  # gmsh.py imports even if it finds no library
        raise GmshMissingError(
            "Gmsh's Python module cannot find its library, libgmsh. Run: pip install "
            "--force-reinstall gmsh"
        )
    return gmsh


def _install_line() -> str:
    try:
        release = platform.freedesktop_os_release()
    except OSError:
        return _DEBIAN
    family = f"{release.get('ID')} {release.get('ID_LIKE')}"
    return _FEDORA if "fedora" in family or "rhel" in family else _DEBIAN


def version() -> str:
    """The smallest job: it shows that Gmsh loads."""
    return str(load().__version__)


@contextmanager
def session(options: Mapping[str, float] | None = None) -> Iterator[ModuleType]:
    """The gmsh module with an empty model. Its failures become MeshError."""
    gmsh = load()
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    for name in ("PATH", "PYTHONPATH"):  # each start lengthens them, where os.environ cannot see
        os.putenv(name, os.environ.get(name, ""))
    try:
        for name, value in (_OPTIONS | dict(options or {})).items():
            gmsh.option.setNumber(name, value)
        yield gmsh
    except Exception as error:
        if type(error) is not Exception:  # Gmsh raises the bare base class
            raise
        raise MeshError(f"Gmsh could not mesh the structure: {error}") from None
    finally:
        gmsh.finalize()


def generate(gmsh: ModuleType, dim: int, size: Callable[..., float]) -> None:
    """Mesh with a size callback. ctypes would print an exception in it, and let Gmsh go on."""
    errors: list[Exception] = []

    def guarded(*arguments: float) -> float:
        try:
            return size(*arguments)
        except Exception as error:
            errors.append(error)
            return arguments[-1]  # the size that Gmsh proposed

    gmsh.model.mesh.setSizeCallback(guarded)
    gmsh.model.mesh.generate(dim)
    if errors:
        raise errors[0]


def node_table(gmsh: ModuleType) -> Floats:
    """Node coordinates, shape (largest tag + 1, 3), indexed by tag."""
    tags, coordinates, _ = gmsh.model.mesh.getNodes(returnParametricCoord=False)
    table = np.zeros((int(tags.max()) + 1, 3))
    table[tags] = coordinates.reshape(-1, 3)
    return table
