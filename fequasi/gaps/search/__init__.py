"""The search for the gaps of one equation. Start with loop.py.

docs/theory/search.md explains the ideas. Each module uses only those above it.

evidence.py        What eigenvalue counts prove, and where they leave room for a gap.
budget.py          How much work a search may do, and how finely it samples.
counters.py        The cheapest way to make a count on each kind of mesh.
plan/              Which approximants and elements a structure offers.
bracketing.py      Which count to make next.
edge.py            One edge of a gap, with the sample that sets it.
survey.py          All the samples of one approximant.
coverage.py        Further slices, until every local environment has been met.
steeper_twists.py  Whole moire cells, from which a slight twist is interpolated.
errors/            The sources of error in an edge.
approximation.py   One approximant, with the error bars of its edges.
groups.py          Thin groups of states inside a gap or between two.
kinds.py           The choice between a stack and a cell in two or three dimensions.
guaranteed.py      The part of each gap that is guaranteed.
report.py          From the state of a search to its outcome.
defects.py         The states of point defects.
defect_cells.py    The approximants on which those states are computed.
loop.py            The loop that chooses each step.
"""
