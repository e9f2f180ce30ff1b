"""Old files hold no mesh, so their exact fields come back only with the Gmsh that wrote them."""

import gmsh
import pytest

GMSH_OF_THE_SAMPLES = "4.15.2"

# With another version, a sample's bands may be solved again. Its file must still open and give
# fields, so any exception but a failed comparison is still a failure.
exact_with_the_same_gmsh = pytest.mark.xfail(
    gmsh.__version__ != GMSH_OF_THE_SAMPLES,
    reason=f"the samples were meshed by Gmsh {GMSH_OF_THE_SAMPLES}, and this is {gmsh.__version__}",
    raises=AssertionError,
)
