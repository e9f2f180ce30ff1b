"""Printed notes: short, plain, said once, and clear about their polarisation."""

import json
import re
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from published import rods

import fequasi as fq
from fequasi.cli import main
from fequasi.support.printing.notes import by_case, details_only, short_parts, with_details

PRIVATE_WORDS = re.compile(r"\b([XY]|shear\w*|effort|patterns?|levels?|rung)\b")


@cache
def octagonal():
    return fq.find_gaps(fq.ammann_beenker(), 0.3, 0.4, polarization="TM")


@cache
def unconverged_network():
    with pytest.warns(fq.AccuracyWarning):
        return fq.find_gaps(
            fq.network("penrose"), 0.43, 0.45, polarization="both", max_resolution=29
        )


RESULTS = {
    "a tiling": octagonal,
    "both polarisations": unconverged_network,
    "a stack": lambda: fq.find_gaps(fq.fibonacci(), 0.2, 0.21, 0.01),
    "a nearly rational cut": lambda: fq.discretize(fq.cut_angle(45.00001), 50),
    "a defect": lambda: fq.find_gaps(
        fq.point_defect(fq.ammann_beenker()), 0.3, 0.4, tol=3e-3, polarization="TM"
    ),
    "a guarantee": lambda: fq.guarantee_gap(fq.fibonacci(), 0.21, 50),
    "a reduced basis": lambda: fq.discretize(fq.penrose(), 521, polarization="TM"),
}


def printed_notes(result):
    """The sentences below the heading and the table, and the length of the rest."""
    heading, *lines = re.sub(r"\n  (?=\S)(?!.*  )", " ", str(result)).splitlines()
    notes = [line for line in lines if line.endswith(".")]
    return notes, len(heading) + sum(len(line) for line in lines if line not in notes)


@pytest.mark.parametrize("name", RESULTS)
def test_each_note_is_shorter_than_the_result_and_in_the_words_of_the_field(name):
    result = RESULTS[name]()
    notes, length_of_result = printed_notes(result)
    assert notes and len(set(notes)) == len(notes)
    assert max(len(note.removesuffix(" More in .notes.")) for note in notes) < length_of_result
    assert not PRIVATE_WORDS.search(" ".join([*notes, *result.notes]))


def test_the_details_are_kept_but_not_printed_even_after_loading(tmp_path):
    fq.save(octagonal(), tmp_path / "gaps.nc")
    loaded = fq.load(tmp_path / "gaps.nc")
    assert str(loaded) == str(octagonal())
    assert printed_notes(loaded)[0] == [
        "Solved on an approximant of 1,393 sites (phason strain 0.00087). More in .notes."
    ]
    assert all(words in " ".join(loaded.notes) for words in ("one period", "reduced basis"))


def test_with_both_polarisations_every_note_names_its_own():
    *notes, reason = unconverged_network().notes
    assert notes and all(re.match("(TM|TE|TM and TE): ", note) for note in notes)
    assert sum("Solved on" in note for note in notes) == 1  # the two had the same approximant
    assert re.search("not met: for T[ME], ", reason) and reason.count("max_resolution") == 1


def test_a_search_for_complete_gaps_says_if_it_never_needed_te():
    gaps = fq.find_gaps(rods(), 0.1, 0.2, polarization="both")
    assert not gaps and "TM has no gap here" in str(gaps)


def test_notes_are_labelled_by_case_and_never_repeated():
    tm = with_details("Large.", "of TM."), "Shared.", details_only("hidden.")
    notes = by_case({"TM": tm, "TE": (with_details("Small.", "of TE."), "Shared.")}, "TM and TE")
    assert short_parts(notes) == ["TM: Large.", "TM and TE: Shared.", "TE: Small."]
    assert "TM: Details: hidden." in notes


def test_a_gap_with_no_guarantee_reads_as_no_failure():
    gaps = RESULTS["a stack"]()
    assert "guarantee" not in str(gaps).splitlines()[0]
    assert str(gaps).endswith("call guarantee_gap.") and gaps.notes == ()

    # That advice must not be given where guarantee_gap would refuse.
    angles = replace(gaps, settings=gaps.settings | {"incidence": [0.0, 90.0], "ambient": 1.0})
    in_space = replace(gaps, crystal=fq.Crystal(np.eye(3), 3))
    for result in (angles, in_space, RESULTS["a defect"]()):
        assert "do not apply" in str(result) and "guarantee_gap" not in str(result)
    assert "guarantee" not in str(replace(gaps, crystal=None))


def test_the_command_prints_short_notes_and_its_json_has_the_details(capsys):
    command = ["modes", "penrose", "--resolution", "11", "--window", "0", "0.2"]
    assert main(command) == 0
    text = capsys.readouterr().out
    assert "phason strain" in text and "Details" not in text
    assert main([*command, "--json"]) == 0
    assert "Details: one period" in " ".join(json.loads(capsys.readouterr().out)["notes"])
