"""Load Gmsh, and give each job a fresh state of it.

Gmsh keeps its model and its options in global state, and by default reads the user's configuration
files. A *session* starts it with fixed options and ends it again, so that a mesh depends on its job
alone.
"""

import os
import platform
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from types import ModuleType

import numpy as np

from ...support.errors import MeshError
from ...support.types import Floats

# The command that installs the system libraries which Gmsh needs, on Debian and its relatives.
_DEBIAN_COMMAND = (
    "sudo apt-get update && sudo apt-get install -y libglu1-mesa libgl1 libxcursor1 libxft2 "
    "libxinerama1 libxrender1 libxfixes3 libfontconfig1 libgomp1"
)
# The command that installs those libraries on Fedora and Red Hat.
_FEDORA_COMMAND = (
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
            f"Gmsh cannot load a system library ({error}). Install them with: {_install_command()}"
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


def _install_command() -> str:
    """The command that installs Gmsh's system libraries here. Debian's is the default."""
    try:
        release = platform.freedesktop_os_release()
    except OSError:
        return _DEBIAN_COMMAND
    family = f"{release.get('ID')} {release.get('ID_LIKE')}"
    return _FEDORA_COMMAND if "fedora" in family or "rhel" in family else _DEBIAN_COMMAND


def version() -> str:
    """Gmsh's version. This is the smallest job, and serves to show that Gmsh loads."""
    return str(load().__version__)


@contextmanager
def session(options: Mapping[str, float] | None = None) -> Iterator[ModuleType]:
    """A context that gives the gmsh module with an empty model, and turns its errors to MeshError.

    options: values for Gmsh's numerical options, which add to or replace those of `_OPTIONS`.
    """
    gmsh = load()
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    # Each start of Gmsh lengthens these variables, unseen by os.environ, so they are put back.
    for name in ("PATH", "PYTHONPATH"):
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
    """Mesh the model up to the dimension `dim`, with element sizes from a callback.

    size: is given the dimension and tag of the curve, face or volume that is being meshed, a point
        x, y, z, and the size that Gmsh proposes there. It returns the size that is wanted.

    If the callback raised an exception, ctypes would only print it and let Gmsh go on. So the first
    one is kept, and raised when Gmsh has finished.
    """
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
