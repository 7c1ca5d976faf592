"""Small files in every format, each of the same peak. The wheel check reads them too."""

import bz2
import gzip
import io
import lzma
import struct
import tarfile
import zipfile

import numpy as np

CHANNELS = np.arange(256)
COUNTS = np.random.default_rng(0).poisson(50 + 5000 * np.exp(-((CHANNELS - 100.4) ** 2) / 18))
X = 20 + 0.5 * CHANNELS
PEAK = 70.2
_ROWS, _COLUMNS = np.indices((30, 40))
_LIGHT = 20 + 2000 * np.exp(-((_COLUMNS - 15.3) ** 2 + (_ROWS - 12.6) ** 2) / 8)
IMAGE = np.random.default_rng(1).poisson(_LIGHT).astype(np.uint16)
SPOT = (15.3, 12.6)
PAIRS = list(zip(X.tolist(), COUNTS.tolist(), strict=True))


def saved(write):
    file = io.BytesIO()
    write(file)
    return file.getvalue()


def lines(values, per_line=1, gap=" "):
    words = [f"{value:.10g}" for value in values]
    return "".join(
        gap.join(words[at : at + per_line]) + "\n" for at in range(0, len(words), per_line)
    )


def text():
    return ("Energy (keV),Counts\n" + lines(np.ravel(PAIRS), 2, ",")).encode()


def zipped(members, method=zipfile.ZIP_DEFLATED):
    def write(file):
        with zipfile.ZipFile(file, "w", method) as archive:
            for name, content in members.items():
                archive.writestr(name, content)

    return saved(write)


def tarred(members):
    def write(file):
        with tarfile.open(fileobj=file, mode="w") as archive:
            for name, content in members.items():
                member = tarfile.TarInfo(name)
                member.size = len(content)
                archive.addfile(member, io.BytesIO(content))

    return saved(write)


def npz(**arrays):
    return saved(lambda file: np.savez_compressed(file, **arrays))


def mat(variables, **options):
    from scipy.io import savemat

    return saved(lambda file: savemat(file, variables, **options))


def hdf5(datasets, then=lambda file: None, **options):
    import h5py

    def write(target):
        with h5py.File(target, "w", **options) as file:
            file.update(datasets)
            then(file)

    return saved(write)


def fits(values, *extensions, **cards):
    from astropy.io.fits import HDUList, Header, PrimaryHDU

    return saved(HDUList([PrimaryHDU(values, Header(cards)), *extensions]).writeto)


def tiff(pixels, **options):
    import tifffile

    return saved(lambda file: tifffile.imwrite(file, pixels, **options))


def png(pixels):
    from PIL import Image

    return saved(lambda file: Image.fromarray(pixels).save(file, "PNG"))


def xlsx(**sheets):
    import openpyxl

    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return saved(book.save)


def xls(**sheets):
    import xlwt

    book = xlwt.Workbook()
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        for row, cells in enumerate(rows):
            for column, cell in enumerate(cells):
                sheet.write(row, column, cell)
    return saved(book.save)


def ods(edit=lambda content: content, **sheets):
    def cell(value):
        kind = '"string"' if isinstance(value, str) else f'"float" office:value="{value}"'
        shown = f"<text:p>{value}</text:p>"
        return f"<table:table-cell office:value-type={kind}>{shown}</table:table-cell>"

    # LibreOffice ends each sheet with its empty rest.
    rest = (
        '<table:table-row table:number-rows-repeated="1048000">'
        '<table:table-cell table:number-columns-repeated="16384"/></table:table-row>'
    )
    tables = "".join(
        f'<table:table table:name="{name}">'
        + "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
        + f"{rest}</table:table>"
        for name, rows in sheets.items()
    )
    spaces = " ".join(f'xmlns:{name}="urn:{name}"' for name in ("office", "table", "text"))
    content = (
        f"<office:document-content {spaces}><office:body><office:spreadsheet>{tables}"
        "</office:spreadsheet></office:body></office:document-content>"
    )
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest/>",
            "content.xml": edit(content),
        }
    )


def spe(calibration="$MCA_CAL:\n3\n2.0E+001 5.0E-001 0.0E+000 keV\n", per_line=1, ends="0 255"):
    counts = lines(COUNTS, per_line)
    return f"$SPEC_ID:\nsoil\n$DATA:\n{ends}\n{counts}$ROI:\n1\n90 110\n{calibration}".encode()


def amptek(calibration="<<CALIBRATION>>\nLABEL - keV\n41 40.5\n200 120\n"):
    return (
        f"<<PMCA SPECTRUM>>\nTAG - live_data\nGAIN - 2\n{calibration}<<ROI>>\n90 110\n"
        f"<<DATA>>\n{lines(COUNTS)}<<END>>\n<<DPP STATUS>>\nTemp: 30°C\n<<DPP STATUS END>>\n"
    ).encode("cp1252")


def emsa(kind="Y", per_line=4):
    values = COUNTS if kind == "Y" else np.ravel(PAIRS)
    return (
        "#FORMAT      : EMSA/MAS Spectral Data File\n#VERSION     : 1.0\n#NPOINTS     : 256.\n"
        f"#XUNITS      : keV\n#DATATYPE    : {kind}\n#XPERCHAN -keV: 0.5\n#OFFSET      : 20.0\n"
        f"#SPECTRUM    : Data starts here\n{lines(values, per_line, ', ')}#ENDOFDATA   :\n"
    ).encode()


def iec(coefficients=(20, 0.5, -0.0, 0), pairs=(), counts=COUNTS):
    header = ["LAB     HPGE       0   0     0", "100.0 101.0 256", "25/08/21 10:54:31"]
    header += ["".join(f"{term:14.8E}" for term in coefficients), *[""] * 6]
    header += [" ".join(map(str, pairs)), *[""] * 47]
    padded = np.append(counts, [0] * (-len(counts) % 5)).reshape(-1, 5)
    rows = [f"{5 * at:6d}" + "".join(f"{y:10d}" for y in row) for at, row in enumerate(padded)]
    return "".join(f"A004{record:64}\n" for record in header + rows).encode()


def n42(calibration="<CoefficientValues>20 0.5 0</CoefficientValues>", channels=None):
    def measurement(kind, counts):
        return (
            f"<RadMeasurement><MeasurementClassCode>{kind}</MeasurementClassCode>"
            f'<Spectrum energyCalibrationReference="c">{counts}</Spectrum></RadMeasurement>'
        )

    return (
        '<?xml version="1.0"?>\n<RadInstrumentData xmlns="http://physics.nist.gov/N42/2011/N42">'
        f'<EnergyCalibration id="c">{calibration}</EnergyCalibration>'
        + measurement("Background", f"<ChannelData>{lines(COUNTS[::-1])}</ChannelData>")
        + measurement("Foreground", channels or f"<ChannelData>{lines(COUNTS)}</ChannelData>")
        + "</RadInstrumentData>"
    ).encode()


def xrdml(*scans, axis="Gonio"):
    moving = "".join(
        f'<positions axis="{name}" unit="deg"><startPosition>{x[0]}</startPosition>'
        f"<endPosition>{x[-1]}</endPosition></positions>"
        for name, x in (("Omega", X / 2), ("2Theta", X))
    )
    body = "".join(
        f'<scan scanAxis="{axis}"><dataPoints>{moving}{points}</dataPoints></scan>'
        for points in scans or [f"<intensities>{lines(COUNTS, 256)}</intensities>"]
    )
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n<xrdMeasurements xmlns="http://www.xrdml.com/'
        f'XRDMeasurement/1.5"><xrdMeasurement>{body}</xrdMeasurement></xrdMeasurements>'
    ).encode()


def rasx(attenuation=1):
    rows = np.column_stack([X, COUNTS, np.broadcast_to(attenuation, X.shape)])
    scan = "<AxisName>TwoTheta</AxisName><PositionUnit>deg</PositionUnit>"
    conditions = f"<ScanInformation>{scan}</ScanInformation>"
    return zipped(
        {
            "Data0/Profile0.txt": "\ufeff" + lines(rows.ravel(), 3, "\t"),
            "Data0/MesurementConditions0.xml": f"<M>{conditions}</M>",
            "root.xml": "<Root/>",
        }
    )


def gsas(form="STD"):
    if form == "FXYE":
        body = lines(np.column_stack([100 * X, COUNTS, COUNTS / 10]).ravel(), 3)
    else:
        fields = [f" 1{y:6d}" if form == "STD" else f"{y:8d}{y / 10:8.1f}" for y in COUNTS]
        joined = "".join(fields)
        body = "".join(joined[at : at + 80] + "\n" for at in range(0, len(joined), 80))
    return f"A powder\nBANK 1 256 26 CONST 2000.0 50.0 0 0 {form}\n{body}".encode()


def jcamp():
    points = lines(np.ravel(PAIRS), 2, ", ")
    return f"##TITLE=t\n##JCAMP-DX=5\n##XYPOINTS=(XY..XY)\n{points}##END=\n".encode()


def spc(spectra=(COUNTS,), exponent=-128):
    flags = 0x14 if len(spectra) > 1 else 0
    header = struct.pack("<BBxbIddIB", flags, 0x4B, exponent, 256, X[0], X[-1], len(spectra), 13)
    parts = [
        struct.pack("<xb30x", exponent if flags else 0)
        + (y.astype("<f4") if exponent == -128 else (y << (32 - exponent)).astype("<i4")).tobytes()
        for y in spectra
    ]
    return header.ljust(512, b"\0") + b"".join(parts)


def wdf(spectra=(COUNTS,)):
    def block(name, body):
        return struct.pack("<4sIQ", name, 0, 16 + len(body)) + body

    header = struct.pack("<44xIQQIII60xIf", 256, len(spectra), len(spectra), 1, 1, 256, 6, 12738)
    return (
        block(b"WDF1", header.ljust(496, b"\0"))
        + block(b"DATA", np.array(spectra, "<f4").tobytes())
        + block(b"XLST", struct.pack("<II", 1, 1) + X.astype("<f4").tobytes())
    )


def sif(frames=COUNTS[None, None], calibration="19.5 0.5 0 0"):
    count, rows, width = frames.shape
    header = (
        f"Andor Technology Multi-Channel File\n65538 1\n65555 0 0 1 0 -50 {' ' * 10}0 1 1 1 1 \0 "
        f"{'1 ' * 25}1\nDU888\n{width} {rows} 1\na \n65538 1\nb\n65538 {' ' * 8}0 0\n0\n0\n"
        f"65539 {calibration}\n0 1 0 0\n0 1 0 0\n422\n13\n13\n1\n10\nWavelength6\nCounts12\n"
        f"Pixel number65541 1 {rows} {width} 1 {count} 1 {frames.size} {rows * width}\n"
        f"65538 1 {rows} {width} 1 1 1 0\n" + "0\n" * (count + 1)
    )
    return header.encode() + frames.astype("<f4").tobytes()


def opus():
    def setting(name, kind, value):
        return struct.pack("<4sHH", name, kind, len(value) // 2) + value

    def status(y):
        reals = {b"FXV": X[0], b"LXV": X[-1], b"CSF": 1, b"MXY": y.max(), b"MNY": y.min()}
        return (
            setting(b"DPF", 0, struct.pack("<i", 1))
            + setting(b"NPT", 0, struct.pack("<i", 256))
            + b"".join(setting(name, 1, struct.pack("<d", value)) for name, value in reals.items())
            + setting(b"DXU", 3, b"WN\0\0")
            + setting(b"END", 0, b"")
        )

    blocks = {}
    for kind, y in ((0x100F, COUNTS), (0x040B, COUNTS[::-1])):  # absorbance, and its reference
        blocks |= {kind: y.astype("<f4").tobytes(), kind | 0x10: status(y)}
    directory, offset = struct.pack("<3I", 0x3400, 120, 24), 504
    for kind, body in blocks.items():
        directory += struct.pack("<3I", kind, len(body) // 4, offset)
        offset += len(body)
    header = struct.pack("<4sd3I", b"\n\n\xfe\xfe", 920622, 24, 40, 5)
    return header + directory.ljust(480, b"\0") + b"".join(blocks.values())


SHEET = [("Energy (keV)", "Counts"), *PAIRS]
# By file name: how to make the file, and the unit that it states.
TRACES = {
    "a.csv": (text, "keV"),
    "a.jdx": (jcamp, ""),
    "a.spe": (spe, "keV"),
    "a.mca": (amptek, "keV"),
    "a.msa": (emsa, "keV"),
    "a.iec": (iec, "keV"),
    "a.n42": (n42, "keV"),
    "a.xrdml": (xrdml, "deg"),
    "a.rasx": (rasx, "deg"),
    "a.gsa": (gsas, "deg"),
    "a.spc": (spc, "1/cm"),
    "a.wdf": (wdf, "1/cm"),
    "a.sif": (sif, "nm"),
    "a.0": (opus, "1/cm"),
    "a.npy": (lambda: saved(lambda file: np.save(file, PAIRS)), ""),
    "a.npz": (lambda: npz(counts=COUNTS, energy_keV=X), "keV"),
    "a.mat": (lambda: mat({"scan": {"y": COUNTS, "x": X}}, do_compression=True), ""),
    "a.h5": (lambda: hdf5({"run/counts": COUNTS, "run/energy (keV)": X}), "keV"),
    "a.fits": (lambda: fits(COUNTS, CRVAL1=20, CDELT1=0.5, CRPIX1=1, CUNIT1="nm"), "nm"),
    "a.xlsx": (lambda: xlsx(run=SHEET), "keV"),
    "a.xls": (lambda: xls(run=SHEET), "keV"),
    "a.ods": (lambda: ods(run=SHEET), "keV"),
    "a.spe.gz": (lambda: gzip.compress(spe()), "keV"),
    "a.csv.bz2": (lambda: bz2.compress(text()), "keV"),
    "a.tar.xz": (lambda: lzma.compress(tarred({"a.csv": text()})), "keV"),
    "a.zip": (lambda: zipped({"run/a.mca": amptek(), "__MACOSX/._a.mca": "junk"}), "keV"),
}
IMAGES = {
    "a.tif": lambda: tiff(IMAGE.astype(float), compression="lzw"),
    "a.png": lambda: png(IMAGE),
    "a.pgm": lambda: b"P5 40 30 4095\n" + IMAGE.astype(">u2").tobytes(),
}
