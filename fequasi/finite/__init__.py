"""Finite samples: scattering, transmission, emission and resonances.

The mesh covers the sample and a margin of background. Beyond its boundary the field is a sum of
known waves, called *channels*: cylindrical waves round a sample, or the diffraction orders of a
strip. They close the problem exactly, with no absorbing layer, and so with no spurious mode.

The public calls:

    scattering.py      `scatter`, with the light of sources.py
    transmission.py    `transmission`
    emission.py        `purcell_map`
    resonances.py      `resonances`

From a sample to a linear system:

    request.py         the checks of the arguments that the calls share
    media.py           the materials at each frequency
    body.py            the sample in the solver's units, with its mesh and system at each level
    channels.py        the waves outside the mesh
    system.py          one level's system, solved at one frequency

On top of that system:

    levels.py          raising the order until two results agree, which gives the error
    illumination.py    the field that one source gives
    emitters.py        a dipole as a port of the system
    scattered.py       the powers that one source gives, at many frequencies
    diffracted.py      the power in each diffraction order of one strip
    spectra.py         many frequencies from few solves
    peaks.py           whether a list of frequencies steps over a resonance
    window.py          the window of a search for resonances
    poles.py           all resonances in a window, and the count that checks them
    quasinormal.py     the field of one resonance, its norm and its mode volume
    near_field.py      E and H at any point
    segments.py        the power through a segment
    results.py         what the results share
"""
