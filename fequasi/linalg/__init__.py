"""Counts and eigenvalue windows of a Hermitian pencil. This package knows matrices only."""
