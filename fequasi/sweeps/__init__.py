"""Sweeps over parameters, on local processes or a cluster, that survive interruption."""
