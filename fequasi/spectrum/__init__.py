"""Counts, modes, fields, densities of states and gaps."""
