"""Find when a file was measured, in seconds since 1970. A time with no zone counts as UTC."""

import re
from contextlib import suppress
from datetime import UTC, datetime

from peakcore.io.tables.encoding import head_of, is_binary, unicode_encoding

SEARCHED_BYTES = 2**13  # at each end of a file
SECONDS = {"ms": 1e-3, "s": 1, "sec": 1, "second": 1, "min": 60, "minute": 60}
SECONDS |= {"h": 3600, "hr": 3600, "hour": 3600, "day": 86400}
MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_MONTH = rf"\b(?:{'|'.join(MONTHS)})[a-z]*"
CLOCK = re.compile(
    r"(?<![\d:])(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))?(?: ?([ap])m\b)?(?: ?([-+]\d\d):?(\d\d)\b)?"
)
DATE = re.compile(
    r"(?<![\d.])(?P<one>\d{1,4})(?P<mark>[-/.]|(?<=\d{4}):)(?P<two>\d\d?)(?P=mark)(?P<three>\d{1,4})"
    rf"|(?<!\d)(?P<day>\d\d?)[- ](?P<month>{_MONTH})[- ](?P<year>\d{{4}}|\d\d)"
    rf"|(?P<name>{_MONTH}) +(?P<nth>\d\d?),? (?:(?P<clock>\d\d:[\d:.]+) (?:\S+ )?)?(?P<of>\d{{4}})"
)
LONE_CLOCK = re.compile(r"(?:^\W*(?:start\W*)?time\W*|^@)(?=\d\d?:)", re.MULTILINE)
MEASURED = re.compile(r"start|acqui|meas|_mea|collect")
UNRELATED = re.compile(r"calib|output|print|export|modif|install|version|\bend|endtime|finish|stop")
# Keys whose format fixes the order of a date that could be read in two ways.
ORDERS = {"$date_mea": "mdy", "start_time -": "mdy", "##date": "ymd"}


def time_in_file(data: bytes) -> float | None:
    """The time in the header or the footer of a text."""
    if is_binary(head_of(data)) or data.startswith(b"SIMPLE"):
        return None
    ends = data[:SEARCHED_BYTES], data[max(len(data) - SEARCHED_BYTES, SEARCHED_BYTES) :]
    lines = "\n".join(end.decode(unicode_encoding(data), errors="replace") for end in ends)
    # Rows of numbers are passed over, for speed.
    return time_in(
        "\n".join(line for line in lines.splitlines() if line.strip("0123456789+-eE.,; \t"))
    )


def time_in(text: str) -> float | None:
    """The first date and time that is called a start, or else the first. None if in doubt."""
    text = text.lower()
    found: list[tuple[bool, float]] = []
    for date in DATE.finditer(text):
        key = text[max(date.start() - 40, 0) : date.start()].rstrip().rpartition("\n")[2]
        key = key.rpartition("<")[2]
        clock = CLOCK.match(date["clock"] or text[date.end() : date.end() + 40].lstrip("t_,; \t"))
        if not clock and re.search("date|^@", key) and (lone := LONE_CLOCK.search(text)):
            clock = CLOCK.match(text, lone.end())
        if clock and not UNRELATED.search(key) and len(days := _days(date, key, clock)) == 1:
            found.append((not MEASURED.search(key), days.pop() + _seconds(clock)))
    return min(found, key=lambda each: each[0])[1] if found else None


def _days(date: re.Match[str], key: str, clock: re.Match[str]) -> set[float]:
    """The start of each day that a date can mean."""
    if month := date["month"] or date["name"]:
        number = str(MONTHS.index(month[:3]) + 1)
        fields, orders = [date["day"] or date["nth"], number, date["year"] or date["of"]], ["dmy"]
    else:
        fields = [date["one"], date["two"], date["three"]]
        orders = [order for start, order in ORDERS.items() if start in key]
        usual = ["dmy"] if date["mark"] == "." else ["mdy"] if clock[4] else ["dmy", "mdy", "ymd"]
        orders = ["ymd"] if len(fields[0]) == 4 else orders or usual
    days = set()
    for order in orders:
        year, month, day = (int(fields[order.index(letter)]) for letter in "ymd")
        year += 0 if year > 999 else 2000 if year < 70 else 1900
        with suppress(ValueError):
            days.add(datetime(year, month, day, tzinfo=UTC).timestamp())
    return days


def _seconds(clock: re.Match[str]) -> float:
    hours, minutes, seconds, half, zone_hours, zone_minutes = clock.groups("")
    hour = int(hours) % 12 + 12 * (half == "p") if half else int(hours)
    ahead = 60 * int(zone_hours or 0) + int(zone_hours[:1] + zone_minutes or 0)
    return 60 * (60 * hour + int(minutes) - ahead) + float(seconds or 0)
