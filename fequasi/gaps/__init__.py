"""Finding the band gaps of a structure, with error bars, labels and guarantees.

find_gaps.py   The public call. It checks its arguments, and starts the search.
search/        The search itself, for one polarisation and one angle.
common.py      The gaps that several polarisations or angles have in common.
dispersive.py  What a search of dispersive materials must add to its outcome.
request.py     What a search is asked, and what it hands back.
gap.py         The public results.
labels.py      The integer labels of a stack's gaps.
guarantee.py   The public call that proves a part of a gap to be empty, by the bound in bound.py.
edge_finder.py The edges of one slice's gap, for that call.
forecast.py    Shares of the work, for reports of progress.
"""
