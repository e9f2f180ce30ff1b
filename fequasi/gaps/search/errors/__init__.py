"""The sources of error in a gap edge. Each measures its part of the error bar, and lowers it.

sources.py gives their common form, and estimates.py stores what they have measured. The sources are
the wavevectors, the phason offsets, the finite elements (discretisation.py), and a slight twist.
by_counts.py has cheaper forms of two of them, for a large plane cell.
"""
