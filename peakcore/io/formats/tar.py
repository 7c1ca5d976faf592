"""A tar archive of files of any format. Several are repeats, as in a folder."""

import io

from peakcore.io import limits
from peakcore.io.measurement import Options
from peakcore.io.series import File, is_hidden, natural_order


def matches(data: bytes) -> bool:
    return data.startswith((b"ustar\x00", b"ustar  \x00"), 257)


def read(data: bytes, options: Options) -> list[File]:
    import tarfile

    files = []
    with tarfile.open(fileobj=io.BytesIO(data), mode="r:") as archive:
        for count, member in enumerate(archive, 1):
            limits.check_count(count, limits.MAX_ARRAYS, "files")
            content = archive.extractfile(member) if member.isfile() else None
            if content and not is_hidden(member.name):
                if member.issparse():
                    options.unpacked.add(member.size)
                files.append((member.name, content.read()))
    return sorted(files, key=lambda file: natural_order(file[0]))
