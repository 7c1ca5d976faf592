"""Small files that stand for far more, read in a process with capped memory and time."""

import bz2
import gzip
import io
import json
import lzma
import re
import struct
import subprocess
import sys
import zipfile
import zlib

import numpy as np
import pytest
import tifffile

from peakcore.io import limits, read_bytes, read_series
from tests.io import samples
from tests.io.samples import SHEET, zipped

MIB = bytes(2**20)
READER = """
import json, pathlib, resource, sys
import astropy.io.fits, h5py, imagecodecs
from peakcore.io import read
cap = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize() + 640 * 2**20
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
for path in pathlib.Path(sys.argv[1]).iterdir():
    try:
        outcome = f"read {read(path).values.shape}"
    except ValueError as error:
        outcome = str(error)
    print(json.dumps([path.name, outcome]), flush=True)
"""


def deflated_zeros(mebibytes=1024):
    packer = zlib.compressobj()
    first, later = (packer.compress(MIB) + packer.flush(zlib.Z_FULL_FLUSH) for _ in range(2))
    checksum = (mebibytes * 2**20 % 65521) << 16 | 1
    return first + later * (mebibytes - 1) + b"\x03\x00" + struct.pack(">I", checksum)


def lying_zip(name):
    """A member that announces 1 MB and unpacks to 1 GB."""
    stored = bytearray(zipped({name: deflated_zeros()[2:-4]}, zipfile.ZIP_STORED))
    stored[8] = stored[stored.rindex(b"PK\x01\x02") + 10] = zipfile.ZIP_DEFLATED
    return bytes(stored)


def strip_of_a_gigabyte():
    options = {"shape": (9, 9), "dtype": "u1", "compression": "zlib"}
    return samples.saved(lambda file: tifffile.imwrite(file, iter([deflated_zeros()]), **options))


def workbook(strings, cells):
    with zipfile.ZipFile(io.BytesIO(samples.xlsx(a=[[1]]))) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    rows = '<row><c t="s"><v>0</v></c></row>' * cells
    members["xl/worksheets/sheet1.xml"] = f"<worksheet><sheetData>{rows}</sheetData></worksheet>"
    return zipped(members | {"xl/sharedStrings.xml": strings})


def hdf5_dataset(shape, chunks, content=None):
    def write(file):
        dataset = file.create_dataset("y", shape, "f8", chunks=chunks, compression="gzip")
        if content:
            dataset.id.write_direct_chunk((0,), content)

    return samples.hdf5({}, write)


def ods_with(old, new):
    return samples.ods(lambda content: content.replace(old, new, 1), a=SHEET)


MAT = samples.mat({"c": np.array([1, "a", 2], object)})
SHAPE = struct.pack("<4i", 5, 8, 1, 3)
ONE_PAGE = {"imagej": True, "truncate": True, "metadata": {"axes": "TYX"}}
LIMIT = "the limit is"
CASES = {
    "gz": (lambda: gzip.compress(MIB) * 1024, LIMIT),
    "bz2": (lambda: bz2.compress(4 * MIB) * 256, LIMIT),
    "xz": (lambda: lzma.compress(4 * MIB, preset=0) * 256, LIMIT),
    "zip": (lambda: lying_zip("a.csv"), LIMIT),
    "npz": (lambda: lying_zip("a.npy"), LIMIT),
    "xlsx": (lambda: lying_zip("xl/workbook.xml"), LIMIT),
    "zip of gz": (lambda: zipped({f"{n}.gz": gzip.compress(MIB) * 300 for n in range(50)}), LIMIT),
    "nested": (lambda: zipped({"a": zipped({"a": zipped({"a": zipped({"a": "1"})})})}), "inside 3"),
    "tiff strip": (strip_of_a_gigabyte, r"cannot be read as TIFF|read \(9, 9\)"),
    "imagej": (lambda: samples.tiff(np.ones((20_001, 5, 5), "u1"), **ONE_PAGE), "20,001 frames"),
    "npy frames": (lambda: samples.npz(a=np.ones((20_001, 5, 5), "u1")), "20,001 frames"),
    "shared strings": (lambda: workbook(f"<sst><si><t>{'a' * 10**6}</t></si></sst>", 9000), LIMIT),
    "announced strings": (lambda: workbook('<sst uniqueCount="99999999999"></sst>', 1), LIMIT),
    "xls strings": (lambda: samples.xls(a=[["a" * 32_000] * 100] * 100), LIMIT),
    "ods rows": (
        lambda: ods_with(
            "<table:table-row>", '<table:table-row table:number-rows-repeated="9999999">'
        ),
        LIMIT,
    ),
    "ods spaces": (lambda: ods_with("Counts", '<text:s text:c="2000000000"/>'), LIMIT),
    "hdf5 shape": (lambda: hdf5_dataset((10**8,), (10**4,)), LIMIT),
    "hdf5 chunk": (lambda: hdf5_dataset((100,), (100,), deflated_zeros()), LIMIT),
    "mat packed": (
        lambda: MAT[:128] + struct.pack("<II", 15, len(z := deflated_zeros())) + z,
        LIMIT,
    ),
    "mat cells": (lambda: MAT.replace(SHAPE, struct.pack("<4i", 5, 8, 10**4, 10**4)), "no array"),
    "n42 zeroes": (
        lambda: samples.n42(
            channels='<ChannelData compressionCode="CountedZeroes">0 9e9</ChannelData>'
        ),
        LIMIT,
    ),
    "entities": (
        lambda: samples.xrdml().replace(b"?>", b'?><!DOCTYPE a [<!ENTITY b "c">]>'),
        "entities",
    ),
    "wdf block": (lambda: samples.wdf()[:512] + bytes(64), "ends before"),
    "sif header": (lambda: samples.sif()[:70], "ends within"),
    "opus points": (lambda: samples.opus().replace(b"\2\0\0\1\0\0", b"\2\0\0\0\0\x7f"), LIMIT),
}


@pytest.fixture(scope="module")
def outcomes(tmp_path_factory):
    folder = tmp_path_factory.mktemp("large")
    for name, (make, _) in CASES.items():
        (folder / name).write_bytes(make())
    output = subprocess.check_output([sys.executable, "-c", READER, folder], text=True)
    return dict(map(json.loads, output.splitlines()))


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces a cap on memory")
def test_what_is_unpacked_counts(outcomes):
    assert outcomes.keys() == CASES.keys()
    assert {
        name: text for name, text in outcomes.items() if not re.search(CASES[name][1], text)
    } == {}


def test_the_files_of_a_series_share_a_limit(monkeypatch):
    packed = gzip.compress(samples.text())
    monkeypatch.setattr(limits, "MAX_UPLOAD_BYTES", 3 * len(samples.text()))
    assert read_bytes(packed, "a").values.size == 256
    with pytest.raises(ValueError, match=r"The series, at 3: .*bytes when unpacked"):
        read_series((str(number), packed) for number in range(5))
