"""Checks, limits, paths, threads and the like: what every package uses, with no physics in it."""
