"""NumPy's npz files."""

import re

from peakcore.io.arrays.array import Array, numeric_leaves
from peakcore.io.arrays.container import from_container
from peakcore.io.formats import npy
from peakcore.io.measurement import Measurement, Options, with_later_notes
from peakcore.io.messages import quoted
from peakcore.io.series import File, natural_order
from peakcore.io.unpacking import ZipArchive, zip_names


def matches(data: bytes) -> bool:
    """A zip of npy files in a folder is a series, and not an npz file."""
    names = zip_names(data)
    return bool(names) and all(name.endswith(".npy") and "/" not in name for name in names)


def read(data: bytes, options: Options) -> Measurement | list[File]:
    archive = ZipArchive(data, options.unpacked)
    archive.check_room(archive.members)
    if _are_zipped_frames(archive):
        return [(name, archive.read(name)) for name in sorted(archive.members, key=natural_order)]
    arrays: list[Array] = []
    left_out = []
    for member in archive.members:
        name, content = member.removesuffix(".npy"), archive.read(member)
        try:
            arrays += numeric_leaves(name, npy.load(content))
        except npy.NotNumbers as error:
            left_out.append(f"{quoted(name)} was left out: {error}")
    return with_later_notes(from_container(arrays, options, " ".join(left_out[:3])), *left_out[:3])


def _are_zipped_frames(archive: ZipArchive) -> bool:
    """Numbered npy files that someone zipped are a series. NumPy itself gives no member a date."""
    stems = {re.sub(r"\d+", "", name) for name in archive.members}
    is_dated = any(member.date_time[0] > 1980 for member in archive.members.values())
    return is_dated and len(stems) == 1 and stems != {"arr_.npy"}
