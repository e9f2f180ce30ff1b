"""`pixel_map`, from arrays and from image files of many kinds."""

import warnings

import numpy as np
import pytest
from PIL import Image
from published import areas, rods

import fequasi as fq
from fequasi.files import images

# A flag on a pole. The shape has no symmetry, so any flip or rotation of the picture shows.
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
    pixelated, disc = (
        fq.discretize(crystal, None, 0.5, polarization="TM").bands(1, 2, (0.5, 0)).frequencies
        for crystal in (fq.pixel_map(pixels), rods(0.2, 12))
    )
    assert pixelated == pytest.approx(disc, rel=1e-3)


def test_many_values_are_a_smooth_permittivity_and_one_axis_is_a_stack():
    x = (np.arange(400) + 0.5) / 400
    crystal = fq.pixel_map(4 + np.cos(2 * np.pi * x))
    assert crystal.epsilon(POINTS[:, :1]) == pytest.approx(
        4 + np.cos(2 * np.pi * POINTS[:, 0]), abs=1e-3
    )


def clear(image):
    """The picture in white, on a background that is white too, but transparent."""
    return Image.merge("LA", [Image.new("L", image.size, 255), image])


def on_its_side(image):
    """The picture rotated, with the EXIF tag by which a camera says how to turn it upright."""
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


def posts_and_veins():
    """A square post, joined to its neighbours by veins that are one pixel wide."""
    pixels = np.zeros((32, 32))
    pixels[8:24, 8:24] = pixels[15] = pixels[:, 16] = 1
    return pixels


def test_exact_squares_keep_veins_of_one_pixel():
    """The expected edges are those of the same post and veins, drawn as three `Box` shapes."""
    crystal = fq.pixel_map(posts_and_veins(), 12.0, smoothing=0)
    gaps = fq.find_gaps(crystal, 0.44, 0.52, polarization="TE")
    assert (gaps[0].lower, gaps[0].upper) == pytest.approx((0.4637, 0.4939), abs=2e-4)


@pytest.mark.parametrize("seed", range(6))
def test_exact_squares_have_the_value_of_each_pixel(seed):
    random = np.random.default_rng(seed)
    pixels = random.choice([1.0, 4.0, 9.0][: 2 + seed % 2], random.integers(3, 9, 2))
    lattice = np.eye(2) + random.uniform(-0.2, 0.2, (2, 2))
    crystal = fq.pixel_map(pixels, lattice=lattice, smoothing=0)
    column, row = (POINTS * pixels.shape[::-1]).astype(int).T
    assert (crystal.epsilon(POINTS @ lattice) == pixels[::-1][row, column]).all()
    meshed = areas(fq.discretize(crystal, None, 0.3, polarization="TM", order=2))
    assert meshed[4.0] == pytest.approx((pixels == 4).mean())


def changed_by_smoothing():
    """Pictures that each have a feature one pixel wide."""
    speck, slit, pinhole = FLAG.copy(), FLAG.copy(), FLAG.copy()
    speck[20, 25] = True
    slit[:, 12] = False
    pinhole[6, 12] = False
    return [posts_and_veins(), speck, slit, pinhole]


@pytest.mark.parametrize("pixels", changed_by_smoothing())
def test_smoothing_that_removes_or_joins_a_feature_warns(pixels):
    with pytest.warns(fq.AccuracyWarning, match="removes or joins.*smoothing=0"):
        fq.pixel_map(pixels, 12.0)


@pytest.mark.parametrize("smoothing", [None, 0])
def test_random_pixels_are_refused_with_advice(smoothing):
    noise = np.random.default_rng(0).random((400, 400)) < 0.5
    with pytest.raises(fq.TooLargeError, match=r"too many features.*crop"):
        fq.pixel_map(noise, 12.0, smoothing=smoothing)


def test_sixteen_bit_images_are_not_read_as_their_inverse(tmp_path):
    negative = Image.fromarray(np.where(FLAG, 0, 65535).astype("<u2"))
    negative.save(tmp_path / "white is zero.tif", tiffinfo={262: 0})  # the tag for that
    grey_on_clear = Image.fromarray(np.where(FLAG, 32767, 65535).astype("<u2"))
    grey_on_clear.save(tmp_path / "clear.png", transparency=65535)
    expected = fq.pixel_map(FLAG, 9).epsilon(POINTS)
    for path in tmp_path.iterdir():
        assert (fq.pixel_map(path, 9).epsilon(POINTS) == expected).all()


def test_a_black_drawing_on_a_transparent_image_names_the_transparency(tmp_path):
    drawing = Image.fromarray(255 * FLAG.astype(np.uint8))
    Image.merge("LA", [Image.new("L", drawing.size, 0), drawing]).save(tmp_path / "black.png")
    with pytest.raises(fq.InputError, match="transparent background"):
        fq.pixel_map(tmp_path / "black.png", 9)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("ending", ["tif", "gif", "bmp"])
def test_damage_anywhere_in_an_image_is_an_error_of_the_package(ending, tmp_path):
    Image.fromarray(255 * FLAG.astype(np.uint8)).save(path := tmp_path / f"cell.{ending}")
    data = path.read_bytes()
    refused = 0
    for place in range(0, 120, 2):
        path.write_bytes(data[:place] + b"\2" + data[place + 1 :])
        try:
            images._read_brightness(path)
        except fq.InputError:
            refused += 1
    assert refused


def test_reading_an_image_leaves_the_warning_filters_alone(tmp_path, monkeypatch):
    """Another thread would see any change to the filters, and might keep it."""
    Image.fromarray(FLAG).save(tmp_path / "cell.png")
    before = list(warnings.filters)
    seen = []
    open_image = Image.open

    def open_and_record(*arguments, **options):
        seen.extend(warnings.filters)
        return open_image(*arguments, **options)

    monkeypatch.setattr(Image, "open", open_and_record)
    fq.pixel_map(tmp_path / "cell.png", 9)
    assert seen == before
