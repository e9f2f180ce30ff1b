"""Parse a Gmsh mesh file. Gmsh itself is not used, as it would run a file that is a script."""

import re
import tempfile
import warnings
from pathlib import Path
from typing import Any

from ..errors import MeshError
from .text import decode, read_bytes

MOST_BYTES = 500e6
_NEEDED = ("MeshFormat", "PhysicalNames", "Entities", "Nodes", "Elements", "Periodic")


def read_msh(path: Any) -> Any:
    """A meshio mesh. `meshio.read` would print, and exit the interpreter on a bad file."""
    import meshio

    data = read_bytes(path, MOST_BYTES, "a mesh file")
    if not re.match(rb"\$MeshFormat\r?\n\S+ 1 ", data):
        data = "\n".join(filter(None, map(str.strip, decode(data).split("\n")))).encode() + b"\n"
    header = re.search(rb"^\$MeshFormat\s+(\S+)", data[:10_000], re.MULTILINE)
    if not header:
        raise MeshError(f"'{path}' is not a Gmsh mesh: it does not start with $MeshFormat")
    if header[1] not in (b"2.2", b"4.1"):
        version = header[1].decode(errors="replace")
        raise MeshError(f"'{path}' is MSH {version}; save it from Gmsh as version 4.1 or 2.2")
    for name in _NEEDED:
        started, ended = (f"${prefix}{name}".encode() in data for prefix in ("", "End"))
        if not ended and (started or name in ("Nodes", "Elements")):
            raise MeshError(
                f"'{path}' is truncated: its ${name} section does not end; save it again"
            )
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        (clean := Path(folder) / "mesh.msh").write_bytes(data)
        try:
            return meshio.gmsh.read(clean)
        except Exception as error:  # a damaged file can fail anywhere in the parser
            raise MeshError(
                f"'{path}' is damaged, or has elements outside every physical group ({error!r}); "
                "save it again from Gmsh, without 'Save all elements'"
            ) from None
