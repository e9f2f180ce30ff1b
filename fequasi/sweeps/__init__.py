"""Sweeps over parameters, on local processes or a cluster, that survive interruption.

A point of a sweep is one combination of the parameters' values. `sweep.py` lists the points,
`point.py` computes one, `workers.py` runs many at once, `store.py` keeps the finished ones on disk,
and `labelled.py` gathers the results into an xarray Dataset.
"""
