"""Spaces on tilings, in which each kind of tile is assembled once and may get a reduced basis."""
