"""Plane quasicrystals that change continuously along Y: moire layers, level sets and functions."""
