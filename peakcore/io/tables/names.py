"""What the name of a column says about its role and its unit."""

import re
import unicodedata

UNITS = (
    r"[nuµμmcpk]?m|[åÅ]|angstroms?|nanometers?|1/cm|cm\^?[-−⁻]?[1¹]|[kmgt]?hz|[kmg]?ev|ppm"
    r"|[nuµμmpf]?s|sec|min|deg|degrees?|°|m?rad|px"
)
X_UNIT = re.compile(UNITS, re.IGNORECASE)
ANY_UNIT = re.compile(
    rf"{UNITS}|a\.? ?u\.?|arb.*|counts?|cts|cps|adu|m?v|m?w|%|-+|units?|[\[(].*[\])]",
    re.IGNORECASE,
)
BRACKETED = re.compile(r"[\[(（]([^\[\]()（）]*)[\])）]")
TRAILING_UNIT = re.compile(rf"(?:\s*[/_,]\s*|\s+)({UNITS})$", re.IGNORECASE)

# Best first. A file with several axes is read on the most physical one.
AXES = (
    r"^x$|^x (?:axis|values?|data)$",
    r"wave ?length|^wave$|lambda|λ|^wl$|^nm$|wellenlänge|longueur d|longitud de onda|波长|波長",
    r"shift|^ppm$",
    r"wave ?number|wellenzahl|^cm ?1$",
    r"energy|freq|theta|θ|angle|^m z$|^mass$|position|distance|velocity"
    r"|time of flight|^tof$",
    r"\btime\b|^t$|zeit|delay",
    r"pixel|^px$|channel$|index|^no$|^n$|^i$|^id$|^row$|^col$|^point$|^frame$",
)
SURE_AXIS_RANK = 1
TIME_RANK = len(AXES) - 2
COUNTER_RANK = len(AXES) - 1
_SIGNAL = (
    r"y|intensity|intensität|intensité|counts?|signal|sample|scope|spectrum|absorbance|abs"
    r"|transmittance|transmission|reflectance|flux|amplitude|value|gray value|cps"
    r"|irradiance|magnitude|[iy]?obs"
)
CORRECTED = re.compile(r"subtracted|corrected|processed|\bnet\b")
AUXILIARY = re.compile(
    r"dark|dunkel|\bref(?!le|ra)|background|\bbk?g\b|baseline|blank|monitor|^mon$|^i ?0$"
    r"|sigma|\bstd|\bsd\b|uncert|noise|^dy$|flag|resid|\bfit\b|calc\b|\btemp|^phase|\bphase$"
    r"|\berr|err\b|\bimag(?:inary)?\b|^seconds$|^epoch$|^sky\b|^continuum|^model\b"
    r"|^white$|^masks?$|^quality|^dq$|(?:hinter|unter)grund"
)
REAL, IMAGINARY = (
    re.compile(rf"(?<![a-z])(?:{word})(?![a-z])", re.IGNORECASE)
    for word in ("re|real|^i$", "im|imag|imaginary|^q$")
)
RAW = re.compile(r"\braw")
UNKNOWN_SIGNAL_RANK = 3


def plain(name: str) -> str:
    """A name without its unit, letter case or punctuation."""
    name = unicodedata.normalize("NFKC", name)
    bare = TRAILING_UNIT.sub("", BRACKETED.sub(" ", name).strip()) or name
    return " ".join(re.findall(r"[^\W_]+", bare.casefold()))


def axis_rank(name: str) -> int | None:
    """How good an x axis the name promises, from 0 for the best. None if it is not one."""
    name = plain(name)
    return next((rank for rank, axis in enumerate(AXES) if re.search(axis, name)), None)


def signal_rank(name: str) -> int:
    """How likely the name is that of the signal, from 0 for the likeliest."""
    name = plain(name)
    if CORRECTED.search(name):
        return 0
    if AUXILIARY.search(name):
        return UNKNOWN_SIGNAL_RANK + 1
    if re.fullmatch(rf"(?:{_SIGNAL})(?: ?\d+)?", name):
        return 1
    if re.search(rf"\b(?:{_SIGNAL}|raw)\b", name):
        return 2
    return UNKNOWN_SIGNAL_RANK


def conventional_roles(labels: list[str]) -> tuple[int, ...]:
    """Ocean Optics writes initials: wavelength, dark, reference, sample and processed."""
    is_ocean = {"W", "S"} <= set(labels) <= {*"WDRSP", ""}
    return tuple(labels.index(letter) for letter in "WPS" if is_ocean and letter in labels)


def is_signal(name: str) -> bool:
    return signal_rank(name) < UNKNOWN_SIGNAL_RANK


def is_known(name: str) -> bool:
    return axis_rank(name) is not None or is_signal(name)


def unit_in(name: str) -> str:
    """The unit in "Wavelength (nm)", "time_s", "E / eV" or "nm"."""
    if found := BRACKETED.search(name) or TRAILING_UNIT.search(name):
        unit = found.group(1).strip()
        return {"kev": "keV", "ev": "eV"}.get(unit.lower(), unit)
    return name if len(name) > 1 and X_UNIT.fullmatch(name) else ""
