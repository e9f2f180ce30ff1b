"""`python -m fequasi.mesh.engine` checks that Gmsh loads, and says what to install if not."""

import sys

from ...support.errors import MeshError
from .helper import run
from .session import GmshMissingError, version

if __name__ == "__main__":
    try:
        run(version)
    except (GmshMissingError, MeshError) as error:
        sys.exit(str(error))
