"""Settings that must be made before any test imports NumPy or Matplotlib."""

import os

# The tests run in several processes, which would otherwise fight over the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# No picture may open a window.
os.environ.setdefault("MPLBACKEND", "Agg")
