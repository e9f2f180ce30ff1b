"""`Modes` in result files.

A file holds the modes' eigenvectors and, whole, their fields. Nearly everything that loaded modes
offer comes from those fields alone. Only group velocities, and the energy shares of static modes,
need other modes nearby, and so a finite-element space. Files of older formats hold no fields, and
need such a space for everything.

    contents.py      what goes into a file, and the `Modes` that come out
    field_arrays.py  the fields as arrays
    sources.py       where loaded modes get their fields
    recovery.py      finds a space for the stored vectors, by way of:
      releases.py        the ways to make a space from the stored settings
      vectors.py         the check that the vectors fit a space
      solve_again.py     the fallback if they fit none
"""
