"""One file of any format inside gzip, bzip2 or xz."""

import bz2
import gzip
import io
import lzma
import re
from typing import Any

from peakcore.io.measurement import Options
from peakcore.io.series import File
from peakcore.io.unpacking import gathered, pieces_of

GZIP = b"\x1f\x8b"
BZIP2 = re.compile(rb"BZh[1-9](?:1AY&SY|\x17rE8P\x90)")
XZ = b"\xfd7zXZ\x00"


def matches(data: bytes) -> bool:
    return data.startswith((GZIP, XZ)) or bool(BZIP2.match(data))


def read(data: bytes, options: Options) -> list[File]:
    opener: Any = gzip if data.startswith(GZIP) else lzma if data.startswith(XZ) else bz2
    name = re.sub(r"(?i)^.*[/\\]|\.(?:gz|bz2|xz)$", "", options.file_name)
    return [(name, gathered(pieces_of(opener.open(io.BytesIO(data))), options.unpacked))]
