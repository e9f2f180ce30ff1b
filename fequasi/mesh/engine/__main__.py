"""`python -m fequasi.mesh.engine` checks that Gmsh loads, and says what to install if not."""

import sys

from .session import GmshMissingError, load

if __name__ == "__main__":
    try:
        load()
    except GmshMissingError as error:
        sys.exit(str(error))
