"""Material files, as the database refractiveindex.info has them and as people save them."""

import numpy as np
import pytest

import fequasi as fq

WAVELENGTHS = np.array([0.4, 0.5505, 1.25])  # in micrometres
INDICES = np.array([2.5 + 0.125j, 2.35 + 0.01j, 2.2])


@pytest.fixture
def read(tmp_path):
    def read(text, name="material.txt", encoding="utf-8", **options):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return fq.read_material(tmp_path / name, **options)

    return read


def index(material, wavelengths):
    return np.sqrt(material.permittivity(1 / np.asarray(wavelengths)))


def formula_entry(number, coefficients):
    return (
        f"  - type: formula {number}\n    wavelength_range: 0.3 2.5\n"
        f"    coefficients: {coefficients}\n"
    )


def table_entry(names, *rows):
    return f"  - type: tabulated {names}\n    data: |\n" + "".join(f"        {r}\n" for r in rows)


# Each index is written out at a wavelength of 2 micrometres.
@pytest.mark.parametrize(
    "number, coefficients, expected",
    [
        (1, "0.1 0.7 0.2 0.9 10", (1.1 + 2.8 / 3.96 - 3.6 / 96) ** 0.5),
        (2, "0.1 0.7 0.2 0.9 10", (1.1 + 2.8 / 3.8 - 3.6 / 6) ** 0.5),
        (3, "2.2 -1E-2 2 0.08 -3", (2.2 - 0.04 + 0.01) ** 0.5),
        (4, "2 0.3 1 0.2 2 0.5 3 50 1 -0.01 2", (2 + 0.6 / 3.96 - 4 / 46 - 0.04) ** 0.5),
        (4, "5.9 0.24 0 0.08 1", (5.9 + 0.24 / 3.92) ** 0.5),
        (5, "1.5 0.04 -2 0.016 -4", 1.511),
        (5, "1.5", 1.5),
        (6, "1e-4 0.05 238 0.002 57", 1.0001 + 0.05 / 237.75 + 0.002 / 56.75),
        (7, "3.4 0.16 -0.1 1e-3 1e-4 1e-5", 3.4 + 0.16 / 3.972 - 0.1 / 3.972**2 + 0.00624),
        (8, "0.4 0.099 0.04 -0.025", 3**0.5),  # the right-hand side is 0.4 = (3 - 1) / (3 + 2)
        (9, "2.5 0.02 0.03 0.04 1.5 0.75", (2.5 + 0.02 / 3.97 + 0.02) ** 0.5),
    ],
)
def test_each_formula_of_the_database(read, number, coefficients, expected):
    material = read("REFERENCES: none\nDATA:\n" + formula_entry(number, coefficients))
    assert index(material, [2.0]) == pytest.approx([expected], rel=1e-14)
    assert material.is_lossless and material.frequency_range == (1 / 2.5, 1 / 0.3)
    # The continuation to complex frequencies has the slope that the real values have.
    slope = np.diff(material.permittivity([0.5 - 1e-5, 0.5 + 1e-5]))[0] / 2e-5
    assert material.permittivity(0.5 + 1e-9j).imag / 1e-9 == pytest.approx(slope, abs=1e-7)


def test_n_and_k_combine_where_both_are_known(read):
    k = table_entry("k", "0.2 0.1", "1.0 0.5")
    with_formula = read("DATA:\n" + formula_entry(5, "1.5 0.1 1") + k, unit="nm")
    assert index(with_formula, [300, 1000]) == pytest.approx([1.53 + 0.15j, 1.6 + 0.5j])
    for wavelength in (299, 1001):
        with pytest.raises(fq.InputError, match=f"{wavelength} nm.*300 to 1000 nm.*extrapolated"):
            index(with_formula, [500, wavelength])
    tables = read("DATA:\n" + k + table_entry("n", "0.8 3", "0.4 1.9", "0.4 2.1"))
    assert index(tables, [0.5]) == pytest.approx([2.25 + 0.25j])
    both = "DATA:\n" + table_entry("nk", "0.4 2 0.2", "0.8 3 0.4")
    assert index(read(both), [0.5]) == pytest.approx([2.25 + 0.25j])
    assert read(both, lossless=True).permittivity(2) == pytest.approx(2.25**2)


PLAIN = "400,2.5,0.125\n550.5,2.35,0.01\n1250,2.2,0\n"
EUROPEAN = PLAIN.replace(",", ";").replace(".", ",")
SPACED = PLAIN.replace(",", "  ")


def in_other_unit(heading, values):
    rows = zip(values.tolist(), INDICES.tolist(), strict=True)
    return f"{heading},n,k\n" + "".join(f"{value},{n.real},{n.imag}\n" for value, n in rows)


TABLES = {
    "no heading": PLAIN,
    "decimal commas": "Probe 7; 20 °C\n\nWellenlänge;Brechzahl;Extinktion\n" + EUROPEAN + ";;\n",
    "decimal commas and tabs": EUROPEAN.replace(";", "\t"),
    "decimal commas and spaces": EUROPEAN.replace(";", " "),
    "quoted decimal commas": '400,"2,5","0,125"\r\n"550,5","2,35","0,01"\r\n1250,"2,2",0\r\n',
    "comments": "# a 50 um film\n# lambda [nm]  n  k\n" + SPACED.replace("\n", " % ok\n") + "End\n",
    "a count and a title": "Thickness (um): 3\n3\n" + SPACED,
    "aligned by tabs": "400\t\t2.5\t0.125\n550.5\t2.35\t0.01\n1250\t2.2\t\t0\n",
    "falling, in micrometres": "1.25 2.2 0\n.5505 2.35 1D-2\n0.4 2.5 1.25E-01\n",
    "columns in another order": "k|n|Wavelength / nm\n0.125|2.5|400\n0.01|2.35|550.5\n0|2.2|1250",
    "a row of units": "Wavelength\tn\tk\nÅ\t\t\n4000\t2.5\t.125\n5505\t2.35\t.01\n12500\t2.2\t0",
    "numbered rows": ",wl,n,k\n" + "".join(f"{i},{r}\n" for i, r in enumerate(PLAIN.split())),
    "remarks": "wl,n,k,remark\n" + PLAIN.replace("\n", ',"good, dry"\n', 2),
    "empty cells": "wl,n,k\n" + PLAIN + "475.25,2.425,\n",
    "the database's export": "wl,n\n0.4,2.5\n0.5505,2.35\n1.25,2.2\n\n"
    "wl,k\n0.4,0.125\n0.5505,0.01\n1.25,0\n2,0\n",
    "metres": in_other_unit("lambda", WAVELENGTHS * 1e-6),
    "a micro sign": in_other_unit("λ (µm)", WAVELENGTHS),
    "energies": in_other_unit("Energy (eV)", 1.2398419843320026 / WAVELENGTHS),
    "wavenumbers": in_other_unit("Wavenumber (cm-1)", 1e4 / WAVELENGTHS),
    "frequencies": in_other_unit("f_THz", 299.792458 / WAVELENGTHS),
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("form", TABLES)
def test_a_table_means_the_same_however_it_was_saved(read, form, encoding):
    material = read(TABLES[form], encoding=encoding)
    assert index(material, WAVELENGTHS) == pytest.approx(INDICES, rel=1e-12)
    assert material.frequency_range == pytest.approx((1 / 1.25, 1 / 0.4), rel=1e-12)


def test_a_stated_unit_outranks_the_size_of_the_numbers(read):
    far_infrared = pytest.approx((1 / 1250, 1 / 400))
    assert read("wavelength (um),n,k\n" + PLAIN).frequency_range == far_infrared
    assert read("Wavelengths are in microns\n" + PLAIN).frequency_range == far_infrared
    assert read(PLAIN, wavelength_unit="µm").frequency_range == far_infrared
    assert read("wl,n\n30,2\n600,3\n").frequency_range == pytest.approx((1 / 600, 1 / 30))


@pytest.mark.parametrize(
    "text, message",
    [
        ("", "no rows"),
        ("PK\3\4\0\0", "not a text file"),
        ("30 1.5\n600 1.6\n", "from 30 to 600, is not clear; pass wavelength_unit"),
        ("energy,n\n1,1.5\n2,1.6\n", "unit of the column 'energy'"),
        ("400,1,45\n500,1,44\n", "commas may part the columns or mark decimals"),
        ("wl,n\n400,1,45\n500,1,44\n", "commas may part"),
        ("900;1,5\n1.100;1,4\n", "line 2 has '1.100'.*thousands"),
        (PLAIN.replace("2.35", "2.3S"), "line 2: cannot read"),
        (PLAIN.replace("2.5", "2.S"), "line 1: cannot read"),
        (PLAIN.replace("400", "#VALUE!"), "line 1: cannot read"),
        (PLAIN.replace("400", ""), "line 1 has no wavelength"),
        (SPACED.replace("2.35", ""), "line 2 has 2 cells"),
        (PLAIN.replace("2.35", "1e999"), "line 2: a number is too large"),
        (PLAIN + "Second film\n" + PLAIN, "text interrupts"),
        (PLAIN + "400,1.5,0.125\n", "lines 1 and 4 give different values of n"),
        (PLAIN.replace("0.125", "-0.125"), r"k is negative \(-0.125 at 0.4 um\).*omega t"),
        (PLAIN.replace("400", "-400"), "not clear"),
        ("wl (nm),n,k\n" + PLAIN.replace("400", "0"), "must be positive"),
        ("wl,eps1,eps2\n" + PLAIN, "permittivities"),
        ("wl,n_o,n_e\n" + PLAIN, "several columns for n"),
        ("wl,n,alpha\n" + PLAIN, "the column 'alpha'"),
        ("wl,T,R\n" + PLAIN, "3 columns.*not clear"),
        (PLAIN.replace("\n", ",1\n"), "4 columns"),
        ("1.5 400\n1.4 500\n", "2 columns.*not clear"),
        ("wl,k\n0.4,1\n0.5,2\n", "no refractive index"),
        ("0.5 1.5\n", "at least two wavelengths"),
        ("DATA:\n" + formula_entry(10, "1"), "formula must be.*1 to 9"),
        ("DATA:\n" + formula_entry(8, "1 2 3 4 5"), "1 to 4 coefficients"),
        ("DATA:\n" + formula_entry(1, "0 1,5"), "decimal points"),
        ("DATA:\n" + formula_entry(1, "0 nan"), "finite"),
        ("DATA:\n" + formula_entry(5, "1") * 2, "n twice"),
        ("DATA:\n" + formula_entry(5, "1") + table_entry("k", "3 1", "4 1"), "in common"),
        ("DATA:\n  - type: formula 1\n    coefficients: 1\n", "wavelength_range"),
        ("DATA:\n" + table_entry("n2", "1 2e-20"), "not a linear refractive index"),
        ("DATA:\n" + table_entry("nk", "1 2 0", "2 2"), "needs 3 numbers"),
        ("DATA:\n  - type: [formula 1\n", "not valid YAML.*line 2"),
        ("DATA: !!python/object/apply:dict {type: 1}", "must hold a list"),
    ],
)
def test_a_doubtful_file_is_refused_with_the_cause(read, text, message):
    with pytest.raises(fq.InputError, match=f"material.txt.*{message}"):
        read(text)
