"""Gamma spectra in the interchange format of IEC 61455, whose every line starts with A004."""

import re

import numpy as np

from peakcore.io.arrays.scans import Scan, channel_axes, from_scans, line_through
from peakcore.io.measurement import Measurement, Options
from peakcore.io.messages import ReadError
from peakcore.io.tables.encoding import decode_lines, head_of
from peakcore.io.tables.numbers import count_notes, leading_numbers, numbers_in

SIZES, COEFFICIENTS, PAIRS, FIRST_OF_DATA = 1, 3, slice(10, 22), 58  # records, counted from 0
PER_RECORD = 5


def matches(data: bytes) -> bool:
    return bool(
        re.match(r"\s*A004[^\n,;\t]*(?:\n+A004[ \d.E+]*$|\s*\Z)", head_of(data), re.MULTILINE)
    )


def read(data: bytes, options: Options) -> Measurement:
    records = [line[4:] for line in decode_lines(data)[0] if line.startswith("A004")]
    if len(records) <= FIRST_OF_DATA:
        raise ReadError("it ends within its header, so it may be cut short. Export it again.")
    numbers = numbers_in(" ".join(records[FIRST_OF_DATA:]))
    starts = numbers[:: PER_RECORD + 1]
    if (np.diff(starts) != PER_RECORD).any():
        raise ReadError("its lines do not each hold a channel and five counts. Export it again.")
    counts = np.delete(numbers, slice(None, None, PER_RECORD + 1))
    stated = int(leading_numbers(records[SIZES])[-1])
    if 0 < counts.size - stated < PER_RECORD:  # The last record is padded.
        counts = counts[:stated]
    # The coefficients fill their fields, so nothing need stand between them.
    terms, source = leading_numbers(re.sub(r"(?i)e[-+]\d\d", r"\g<0> ", records[COEFFICIENTS])), ""
    if not any(terms[1:]):
        pairs = np.reshape(leading_numbers(" ".join(records[PAIRS])), (-1, 2))
        terms, source = line_through(pairs[pairs.any(axis=1), ::-1]), "'s energy and channel pairs"
    channels = starts[0] + np.arange(float(counts.size))
    axes, notes = channel_axes(channels, terms, "keV", f"the file{source}")
    return from_scans([Scan(counts, axes, notes=notes + count_notes(stated, counts.size))], options)
