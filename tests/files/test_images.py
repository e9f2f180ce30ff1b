import numpy as np
import pytest
from PIL import Image
from published import areas, rods

import fequasi as fq

FLAG = np.zeros((24, 32), bool)
FLAG[3:11, 4:20] = FLAG[11:20, 4:9] = True
POINTS = np.random.default_rng(0).random((2000, 2))


def test_an_array_lies_as_it_is_shown_and_keeps_its_area():
    crystal = fq.pixel_map(FLAG, 9, 2)
    assert crystal.lattice == pytest.approx(np.diag([1, 0.75]))
    assert crystal.epsilon(np.array([[15, 17], [6, 8], [15, 8]]) / 32).tolist() == [9, 9, 2]
    share = areas(fq.discretize(crystal, None, 0.3, polarization="TM"))[9]
    assert share == pytest.approx(FLAG.mean(), abs=3e-4)


def test_a_disc_of_pixels_has_the_bands_of_a_disc():
    x = (np.arange(200) + 0.5) / 200 - 0.5
    pixels = np.where(np.hypot(x, x[:, None]) < 0.2, 12.0, 1.0)
    ours, disc = (
        fq.discretize(crystal, None, 0.5, polarization="TM").bands(1, 2, (0.5, 0)).frequencies
        for crystal in (fq.pixel_map(pixels), rods(0.2, 12))
    )
    assert ours == pytest.approx(disc, rel=1e-3)


def test_many_values_are_a_smooth_permittivity_and_one_axis_is_a_stack():
    x = (np.arange(400) + 0.5) / 400
    crystal = fq.pixel_map(4 + np.cos(2 * np.pi * x))
    assert crystal.epsilon(POINTS[:, :1]) == pytest.approx(
        4 + np.cos(2 * np.pi * POINTS[:, 0]), abs=1e-3
    )


def clear(image):
    """White on a background that is transparent, and white too."""
    return Image.merge("LA", [Image.new("L", image.size, 255), image])


def on_its_side(image):
    image = image.transpose(Image.Transpose.ROTATE_90)
    image.getexif()[0x0112] = 6
    return image


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("bits.png", lambda image: image.convert("1")),
        ("Cellule É.PNG", lambda image: image.convert("RGB")),
        ("palette.gif", lambda image: image.convert("P")),
        ("deep.tiff", lambda image: Image.fromarray(np.array(image).astype(np.uint16) * 200)),
        ("real.tiff", lambda image: image.convert("F")),
        ("print.tiff", lambda image: image.convert("CMYK")),
        ("clear.png", clear),
        ("camera.png", on_its_side),
        ("plain.bmp", lambda image: image),
    ],
)
def test_images_as_people_save_them(name, change, tmp_path):
    image = change(Image.fromarray(255 * FLAG.astype(np.uint8)))
    image.save(tmp_path / name, **({"exif": image.getexif()} if "camera" in name else {}))
    (tmp_path / "cell.toml").write_text(
        f'catalogue = "pixel_map"\n[parameters]\npixels = "{name}"\nepsilon = 9', "utf-8"
    )
    expected = fq.pixel_map(FLAG, 9).epsilon(POINTS)
    for crystal in (fq.pixel_map(tmp_path / name, 9), fq.read_structure(tmp_path / "cell.toml")):
        assert (crystal.epsilon(POINTS) == expected).all()


def test_bad_pictures_are_refused(tmp_path):
    Image.fromarray(FLAG).save(path := tmp_path / "cell.png")
    with pytest.raises(fq.InputError, match="epsilon is needed"):
        fq.pixel_map(path)
    path.write_bytes(path.read_bytes()[:50])
    for pixels, words in [
        (path, "damaged"),
        (tmp_path / "none.png", "cannot read"),
        (np.ones((4, 4)), "none lie on one side"),
        (np.ones((4, 4, 3)), "one or two axes"),
        ([[1, np.nan]], "finite"),
    ]:
        with pytest.raises(fq.InputError, match=words):
            fq.pixel_map(pixels, 9)
