"""Work that is built on whole solves: convergence studies, and the densities behind a picture."""
