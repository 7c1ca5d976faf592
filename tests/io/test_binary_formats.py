import io
import struct
import zipfile
import zlib

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from peakcore.io import read_bytes, read_series
from tests.io.samples import saved, tiff
from tests.io.samples import xlsx as workbook

STACK = np.random.default_rng(0).integers(300, 4000, (5, 9, 14), dtype=np.uint16)
IMAGE = STACK[0]
BYTES = (IMAGE // 20).astype(np.uint8)
COLOUR = np.moveaxis(STACK[:3], 0, -1)
X, Y = [400.125, 401, 402.5, 403], [3, 1.234, 987, 4]


def npy(array):
    return saved(lambda file: np.save(file, array))


def picture(array, kind="PNG", palette=None):
    image = Image.fromarray(array)
    if palette is not None:
        image.putpalette(np.asarray(palette, np.uint8).tobytes())
    return saved(lambda file: image.save(file, kind))


def png16(pixels, colour_type, size=None):
    def chunk(kind, body):
        return (
            struct.pack(">I", len(body)) + kind + body + struct.pack(">I", zlib.crc32(kind + body))
        )

    header = struct.pack(">IIBBBBB", *(size or pixels.shape[1::-1]), 16, colour_type, 0, 0, 0)
    rows = zlib.compress(b"".join(b"\0" + row.astype(">u2").tobytes() for row in pixels))
    return (
        b"\x89PNG\r\n\x1a\n" + chunk(b"IHDR", header) + chunk(b"IDAT", rows) + chunk(b"IEND", b"")
    )


def tiff_by_frame(file):
    with tifffile.TiffWriter(file) as writer:
        for frame in (IMAGE[:4, :4], *STACK):
            writer.write(frame)


def tiff_lzw(file):
    first, *rest = map(Image.fromarray, STACK)
    first.save(file, "TIFF", compression="tiff_lzw", save_all=True, append_images=rest)


def pgm(image):
    return b"P5\n# camera\n14 9\n4095\n" + image.astype(">u2").tobytes()


def ome_frame(number):
    """One file of a set, whose metadata describes all five."""
    planes = "".join(
        f'<TiffData FirstT="{at}" PlaneCount="1"><UUID FileName="{at}.tif">u{at}</UUID></TiffData>'
        for at in range(5)
    )
    description = (
        f'<?xml version="1.0"?><OME UUID="u{number}"><Image><Pixels DimensionOrder="XYCZT" '
        f'Type="uint16" SizeX="14" SizeY="9" SizeC="1" SizeZ="1" SizeT="5">{planes}</Pixels>'
        "</Image></OME>"
    )
    return tiff(STACK[number], description=description, metadata=None)


LEVELS = np.arange(256)
COLOUR_MAP = np.column_stack([LEVELS, np.abs(2 * LEVELS - 255), 255 - LEVELS])
GREYS, GREY_INDICES = np.unique(BYTES, return_inverse=True)
IMAGES = {
    "npy": (npy(IMAGE), IMAGE),
    "npy big-endian stack": (npy(STACK.astype(">u2")), STACK),
    "PNG 8": (picture(BYTES), BYTES),
    "PNG 16": (picture(IMAGE), IMAGE),
    "PNG grey as RGB": (picture(np.dstack([BYTES] * 3)), BYTES),
    "PNG RGBA": (picture(np.dstack([BYTES, BYTES, 0 * BYTES, ~BYTES])), 2 * BYTES.astype("u2")),
    "PNG 16 RGB": (png16(COLOUR, 2), COLOUR.sum(-1, dtype="u4")),
    "PNG 16 RGBA": (png16(np.dstack([COLOUR, IMAGE]), 6), COLOUR.sum(-1, dtype="u4")),
    "PNG 16 grey and alpha": (png16(COLOUR[..., :2], 4), IMAGE),
    "PNG colour map": (picture(BYTES, palette=COLOUR_MAP), BYTES),
    "PNG inverted greys": (picture(BYTES, palette=np.repeat(255 - LEVELS, 3)), BYTES),
    "PNG list of greys": (picture(GREY_INDICES.astype("u1"), palette=np.repeat(GREYS, 3)), BYTES),
    "BMP": (picture(BYTES, "BMP"), BYTES),
    "PGM 12": (pgm(IMAGE), IMAGE),
    "PGM sequence": (b"".join(map(pgm, STACK)), STACK),
    "PGM plain": (b"P2 14 9 255\n" + " ".join(map(str, BYTES.flat)).encode(), BYTES),
    "TIFF stack": (tiff(STACK), STACK),
    "TIFF ImageJ": (tiff(STACK, imagej=True, byteorder=">"), STACK),
    "TIFF deflate float": (tiff(IMAGE / 2, compression="zlib"), IMAGE / 2),
    "TIFF RGB": (tiff(COLOUR, photometric="rgb"), COLOUR.sum(-1, dtype="u4")),
    "TIFF by frame": (saved(tiff_by_frame), STACK),
    "TIFF LZW big-endian": (
        tiff(IMAGE.astype("i2"), compression="lzw", byteorder=">"),
        IMAGE.astype("i2"),
    ),
    "TIFF LZW mirrored": (tiff(IMAGE, compression="lzw", extratags=[(274, "H", 1, 2)]), IMAGE),
    "TIFF LZW float64": (tiff(IMAGE / 2, compression="lzw", predictor=True), IMAGE / 2),
    "TIFF zstd": (tiff(STACK, compression="zstd"), STACK),
    "TIFF OME": (tiff(STACK, ome=True), STACK),
    "TIFF LZW": (saved(tiff_lzw), STACK),
}
SHEET = workbook(run=[["x", "y"], *zip(X, Y, strict=True)])


@pytest.mark.parametrize("kind", IMAGES)
def test_images_keep_their_counts_and_type(kind):
    data, expected = IMAGES[kind]
    found = read_bytes(data, "misnamed.csv")
    assert_array_equal(found.values, expected, strict=True)
    assert (found.dims, found.x, found.saturated) == (2, None, None)


@pytest.mark.parametrize(
    ("save", "image", "ceiling", "count"),
    [
        (picture, BYTES, 255, 1),
        (pgm, IMAGE, 4095, 1),
        (tiff, IMAGE, 4095, 2),
        (npy, IMAGE, 65535, 1),
    ],
)
def test_saturated_pixels(save, image, ceiling, count):
    image = image.copy()
    image[2, 3 : 3 + count] = ceiling
    assert_array_equal(read_bytes(save(image), "a").saturated, image == ceiling)


def test_one_saturated_channel_saturates_the_pixel():
    image = np.dstack([BYTES, BYTES // 2, BYTES // 3])
    image[4, 6, 0] = 255
    assert np.argwhere(read_bytes(picture(image), "a").saturated).tolist() == [[4, 6]]


@pytest.mark.parametrize(
    "array",
    [np.array([X, Y]), np.array([X, Y]).T, np.rec.fromarrays([Y, X], names="counts,time")],
    ids=["rows", "columns", "records"],
)
def test_npy_with_an_axis(array):
    found = read_bytes(npy(array), "a")
    assert (found.x.tolist(), found.values.tolist()) == (X, Y)


def test_npy_traces():
    assert_array_equal(read_bytes(npy(IMAGE[0]), "a").values, IMAGE[0])
    for repeats in (STACK.reshape(5, -1), STACK.reshape(2, -1), STACK.reshape(3, -1)):
        found = read_bytes(npy(repeats), "a")
        assert found.dims == 1
        assert_array_equal(found.values, repeats)
    assert read_bytes(npy(IMAGE), "a", dims=1).values.shape == IMAGE.shape


def test_line_camera_gives_a_trace():
    found = read_bytes(picture(IMAGE[:1]), "a")
    assert (found.dims, found.values.tolist()) == (1, IMAGE[0].tolist())


@pytest.mark.parametrize(
    "data",
    [
        SHEET,
        workbook(
            info=[["Averages", 10]],
            run=[["Lamp"], [], [None, "x", "y"], *zip([None] * 4, X, Y, strict=True)],
        ),
        workbook(run=[["x", "y"], [X[0], "3,0"], [X[1], Y[1]], ["402,5", "987"], [X[3], Y[3]]]),
        workbook(run=[["x;y"], *([f"{x};{y}"] for x, y in zip(X, Y, strict=True))]),
    ],
    ids=["plain", "second sheet with a title", "numbers as text", "unsplit CSV"],
)
def test_xlsx(data):
    found = read_bytes(data, "a")
    assert (found.x.tolist(), found.values.tolist(), found.columns) == (X, Y, ("x", "y"))


def test_fits():
    fits = pytest.importorskip("astropy.io.fits")

    def read_fits(*parts):
        return read_bytes(saved(fits.HDUList(list(parts)).writeto), "a")

    assert_array_equal(read_fits(fits.PrimaryHDU(STACK)).values, STACK, strict=True)
    packed = fits.CompImageHDU(IMAGE, fits.Header({"SATURATE": 3500}))
    assert_array_equal(read_fits(fits.PrimaryHDU(), packed).saturated, IMAGE >= 3500)

    axis = fits.Header({"CRVAL1": 500, "CDELT1": 0.5, "CRPIX1": 2, "CUNIT1": "nm"})
    spectrum = read_fits(fits.PrimaryHDU(np.array(Y), axis))
    assert_allclose(spectrum.x, [499.5, 500, 500.5, 501])
    assert (spectrum.values.tolist(), spectrum.unit) == (Y, "nm")

    columns = [fits.Column("FLUX", "D", array=Y), fits.Column("WAVE", "D", "nm", array=X)]
    table = read_fits(fits.PrimaryHDU(), fits.BinTableHDU.from_columns(columns))
    assert (table.x.tolist(), table.values.tolist(), table.unit) == (X, Y, "nm")

    header = fits.PrimaryHDU(IMAGE).header
    header["NAXIS1"] = 10**8
    with pytest.raises(ValueError, match="the limit is"):
        read_bytes(header.tostring().encode(), "a")


def test_a_set_of_ome_files_has_no_empty_frames():
    found = read_series((f"{number}.tif", ome_frame(number)) for number in range(5))
    assert_array_equal(found.values, STACK)


def test_a_palette_of_unordered_colours_is_read_through_them():
    rng = np.random.default_rng(0)
    smooth = np.add.outer(np.arange(40), np.arange(60)).astype(np.uint8)
    shuffle = rng.permutation(256).astype(np.uint8)
    palette = np.outer(np.argsort(shuffle), [1, 1, 0])
    assert_array_equal(
        read_bytes(picture(shuffle[smooth], palette=palette), "a").values, 2 * smooth
    )


def sheet_with_far_cell(file):
    with zipfile.ZipFile(io.BytesIO(SHEET)) as source, zipfile.ZipFile(file, "w") as target:
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(b'r="B5"', b'r="XFD1048576"'))


@pytest.mark.parametrize(
    "data",
    [
        png16(COLOUR, 2, size=(60_000, 60_000)),
        b"P5 60000 60000 255\n",
        npy(IMAGE).replace(b"(9, 14), }" + 7 * b" ", b"(90000, 14000), }"),
        tiff(IMAGE, metadata=None).replace(
            struct.pack("<HHII", 257, 4, 1, 9), struct.pack("<HHII", 257, 4, 1, 10**8)
        ),
        saved(sheet_with_far_cell),
    ],
    ids=["PNG", "PGM", "npy", "TIFF", "xlsx"],
)
def test_small_file_that_announces_too_much(data):
    with pytest.raises(ValueError, match=r"^big: .*the limit is"):
        read_bytes(data, "big")


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (np.array([{}, 1], dtype=object), "pickled"),
        (np.array(["a", "b", "c"]), "str32"),
        (np.ones((2, 2, 5, 5)), "shape"),
        (np.ones((0, 5)), "shape"),
        (np.float64(1), "shape"),
    ],
)
def test_unusable_arrays(array, message):
    with pytest.raises(ValueError, match=message):
        read_bytes(npy(array), "a")


@pytest.mark.parametrize("kind", [*IMAGES, "xlsx"])
def test_files_cut_short_fail_cleanly(kind, capfd, caplog):
    data = SHEET if kind == "xlsx" else IMAGES[kind][0]
    for length in (14, 30, len(data) // 2):
        try:
            found = read_bytes(data[:length], "cut")
        except ValueError as error:
            assert type(error) is ValueError
            assert str(error).startswith("cut: ")
        else:
            assert any("cut short" in note for note in found.notes)
    assert (*capfd.readouterr(), caplog.text) == ("", "", "")
