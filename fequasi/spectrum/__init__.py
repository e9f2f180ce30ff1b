"""One discretisation of a structure, and what it answers: counts, modes, bands and densities.

`discretize` turns a `Crystal` into a `Problem`, which checks the user's questions and passes them
to a `System`. The system turns frequencies into eigenvalues, and puts the questions to the matrices
of a finite-element space. Band diagrams (bands.py) and densities of states (densities/) repeat such
questions at many wavevectors.

Materials that are not plain add three modules. tuning.py chooses the frequencies at which they can
be solved, dispersive.py is the `System` for permittivities that depend on frequency, and loss.py
gives each mode's Q.
"""
