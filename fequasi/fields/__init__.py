"""The electromagnetic fields of modes, as objects that stand alone.

`ModeFields` holds polynomials on elements, with the elements' places and materials. It needs no
mesher, solver or structure, so a result file holds it whole. from_space.py makes one from
eigenvectors, and integrals.py computes energies and fluxes from it.
"""
