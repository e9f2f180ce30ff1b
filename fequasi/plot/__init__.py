"""Matplotlib pictures. Each function draws on `ax`, or on a new figure, and returns the axes.

None of them calls `show`, or changes a Matplotlib setting.
"""

from .spectra import gaps

__all__ = ["gaps"]
