"""What the name and the words of a stray column, variable or remark say about it."""

import re
import unicodedata

from hil.captures.fields import CAPTURE_FIELDS
from hil.core.coordinates import POLARISATION, TEMPERATURE

_COUNTING = (
    "index idx row line n no nr num number count counter id sample seq sequence point repeat repeats rep "
    "repetition run trial pass sweep scan take iteration iter measurement meas record seed unnamed of"
)
_TIMING = "time timestamp stamp date datetime elapsed t clock epoch utc unix created started duration"
_TIME_UNITS = "s ms us ns sec seconds min h"
_DATE_OR_TIME = re.compile(
    r"\d{4}-\d\d-\d\d[T_]?|\d{1,4}([./-])\d\d?\1\d{2,4}|\d\d?:\d\d(:\d\d([.,]\d+)?)?(Z|[-+]\d\d:?\d\d|\s*[AP]M)?"
    r"|(?<!\d)20\d{6}([T_-]?\d{4,6})?(?!\d)"
    rf"|(?<![a-z])({_COUNTING.replace(' ', '|')})[\s_#:=.-]*\d+",
    re.IGNORECASE,
)
_POLARISATIONS = ("pol", "polarisation", "polarization", "polar")
_TEMPERATURE = re.compile(r"temp(erature)?(_(deg_?)?c|_celsius)?")
_TAKEN = (*CAPTURE_FIELDS, "format", "format_version", "description", "simulated", "provenance")


def _words(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name.replace("°", " deg "))
    return re.findall(
        r"[a-z\d]+", unicodedata.normalize("NFKD", spaced).encode("ascii", "ignore").decode().lower()
    )


def coordinate_name(name: str) -> str:
    """`Tilt (deg)` as `tilt_deg`: a name that every format of capture can hold."""
    plain = "_".join(_words(name))[:50]
    if plain in _POLARISATIONS:
        return POLARISATION
    if _TEMPERATURE.fullmatch(plain):
        return TEMPERATURE
    return plain if plain[:1].isalpha() and plain not in _TAKEN else f"label_{plain}".rstrip("_")


def is_a_clock(name: str) -> bool:
    """A bare `T` could as well be a temperature."""
    words, timing = {word for word in _words(name) if not word.isdecimal()}, set(_TIMING.split())
    return (
        words != {"t"}
        and bool(words & timing)
        and words <= {*timing, *_TIME_UNITS.split(), *_COUNTING.split()}
    )


def is_a_counter(name: str) -> bool:
    return name.isascii() and all(word.isdecimal() or word in _COUNTING.split() for word in _words(name))


def without_counting(text: str) -> str:
    """The text less its dates, times of day and such as `run 3`."""
    return " ".join(_DATE_OR_TIME.sub(" ", text).split()).strip(" _-,;:")
