"""A few slices that stand for all phason offsets of an approximant, chosen from geometry alone.

A slice is the approximant at one phason offset. Each slice costs a whole solution, so the offsets
are chosen before anything is solved.

resolving.py      Offsets that meet every feature which changes continuously with the offset.
averaging.py      Slices and weights for a mean over all offsets, as a density of states needs.
strain_effect.py  How much the phason strain, which all slices share, changes the structure's waves.
"""

from .averaging import weighted_slices
from .resolving import changes_continuously, resolving_offsets
from .strain_effect import dilation

__all__ = ["changes_continuously", "dilation", "resolving_offsets", "weighted_slices"]
