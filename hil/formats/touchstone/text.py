"""Rewrites a Touchstone file as saved into the strict form that scikit-rf reads, naming any line at fault."""

import re
from dataclasses import dataclass, field

from hil.errors import InputError
from hil.formats.text import is_cut_number

_NUMBER = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|nan|inf)")
_KEYWORD = re.compile(r"\[([^\]]*)\](.*)")
_PORT_IMPEDANCE = re.compile(r"!\s*port impedance\s*([-+.\d][-+.,\de\s]*)")
_MORE_NUMBERS = re.compile(r"!\s*([-+.\d][-+.,\de\s]*)")
_WAVE_DEFINITION = re.compile(r"S-parameter uses the \w+ definition")
_OPTIONS = {"unit": ("ghz", "hz", "khz", "mhz"), "parameter": tuple("syzgh"), "form": ("ma", "db", "ri")}
_NOISE_COLUMNS = 5
_TWO_TRACES = 5  # the numbers in a row of a PicoVNA's .s1p


@dataclass
class StrictTouchstone:
    text: str
    normalised_parameter: str | None
    """Y, Z, G or H of version 1, which the text calls S because scikit-rf scales them all as Z."""
    notes: list[str]


@dataclass
class _Parts:
    option_line: tuple[int, str] | None = None
    keywords: dict[str, str] = field(default_factory=dict)
    rows: list[tuple[int, str]] = field(default_factory=list)
    port_impedances: list[str] = field(default_factory=list)


def strict_touchstone(text: str, source: str, ports_by_suffix: int | None) -> StrictTouchstone:
    parts = _sort_lines(text, source)
    keywords = parts.keywords
    if "mixed-mode order" in keywords:
        raise InputError(
            f"{source} holds mixed-mode parameters. Export single-ended ones, a port per element."
        )
    if not parts.rows:
        raise InputError(f"{source} holds no network data. Check that it was saved whole.")
    ports = _count(keywords, "number of ports", source) or ports_by_suffix
    if not ports:
        raise InputError(
            f"{source} does not say how many ports it has. End its name in .s2p, .s4p or the like."
        )
    options, resistances = _option_line(parts.option_line, source)
    references = _words(keywords.get("reference", "")) or resistances or ["50"]
    if len(references) not in (1, ports) or not all(
        _NUMBER.fullmatch(r) and float(r) > 0 for r in references
    ):
        raise InputError(
            f"{source}: expected one positive reference impedance, or {ports}, not {references}."
        )
    matrix = keywords.get("matrix format", "full").strip()
    if matrix not in ("full", "lower", "upper"):
        raise InputError(f"{source}: [Matrix Format] is Full, Lower or Upper, not {matrix!r}.")
    is_version_1 = not keywords.get("version", "1").strip().startswith("2")
    values = ports * (2 * ports if matrix == "full" else ports + 1)
    notes = [] if parts.option_line else [f"{source} has no '#' line, so it is read as '# GHz S MA R 50'."]
    if ports == 1 and all(len(_words(row, "." in row)) == _TWO_TRACES for _, row in parts.rows):
        parts.rows = [(number, " ".join(_words(row, "." in row)[:3])) for number, row in parts.rows]
        notes.append(
            f"{source} has a second trace in every row, which was passed over. The first is taken as S11."
        )
    records = _records(parts.rows, source, ports, values, whole_pairs=is_version_1)
    *others, last = records[-1].split()[2::2]
    others += [record.rpartition(" ")[2] for record in records[:-1]]
    if text.lower().replace(",", ".").endswith(last) and is_cut_number(last, others):
        raise InputError(
            f"{source} ends in the middle of the number {last!r}, so it is cut short. "
            "If the number is whole, add a line end after it."
        )
    stated = _count(keywords, "number of frequencies", source)
    for what, count in (("frequencies", stated), ("sets of port impedances", len(parts.port_impedances))):
        if count and count != len(records):
            raise InputError(
                f"{source} states {count} {what} but holds data at {len(records)} frequencies. "
                "It is cut short or was edited: save it again."
            )
    normalised = options["parameter"] != "s" and is_version_1
    by_rows = matrix != "full" or "12_21" in keywords.get("two-port data order", "")
    lines = [
        *(f"! {definition}" for definition in _WAVE_DEFINITION.findall(text)),
        "[Version] 2.0",
        f"# {options['unit']} {'s' if normalised else options['parameter']} {options['form']} r 50",
        f"[Number of Ports] {ports}",
        f"[Two-Port Data Order] {'12_21' if by_rows else '21_12'}",
        f"[Reference] {' '.join(references * (ports // len(references)))}",
        f"[Matrix Format] {matrix}",
        "[Network Data]",
        *records,
        *(f"! Port Impedance {' '.join(_words(values))}" for values in parts.port_impedances),
        "[End]",
    ]
    return StrictTouchstone("\n".join(lines) + "\n", options["parameter"] if normalised else None, notes)


def _sort_lines(text: str, source: str) -> _Parts:
    parts = _Parts()
    section, in_impedances = "", False
    lines = [
        line.strip().strip("\x1a\0\ufeff") for line in text.lower().replace("\N{MINUS SIGN}", "-").split("\n")
    ]
    # Whatever stands above the first option line or keyword is a title.
    start = next((index for index, line in enumerate(lines) if line.startswith(("#", "[version"))), 0)
    for number, line in enumerate(lines[start:], start + 1):
        impedances = _PORT_IMPEDANCE.fullmatch(line)
        more = _MORE_NUMBERS.fullmatch(line) if in_impedances else None
        if impedances:
            parts.port_impedances.append(impedances[1])
        elif more:
            parts.port_impedances[-1] += f" {more[1]}"
        in_impedances = bool(impedances or more)
        content = line.partition("!")[0].strip(" \t;,")
        if keyword := _KEYWORD.fullmatch(content):
            section = " ".join(keyword[1].split())
            parts.keywords[section] = keyword[2]
        elif not content or section in ("begin information", "noise data", "end"):
            continue
        elif content.startswith("#"):
            if parts.option_line is None or not _names_options(parts.option_line[1]):
                parts.option_line = (number, content)
            elif _names_options(content) and content.split() != parts.option_line[1].split():
                raise InputError(f"{source}:{number}: a second '#' line contradicts the first. Keep one.")
        elif section == "reference":
            parts.keywords[section] += f" {content}"
        else:
            parts.rows.append((number, content))
    return parts


def _names_options(line: str) -> bool:
    """Tells an option line from a remark that begins with '#'."""
    return bool({*_OPTIONS["unit"], *_OPTIONS["form"]} & set(_words(line[1:])))


def _words(text: str, commas_separate: bool = False) -> list[str]:
    text = text.replace(";", " ")
    return (
        text.replace(",", " ") if commas_separate else re.sub(r",(?=\d)", ".", text).replace(",", " ")
    ).split()


def _count(keywords: dict[str, str], name: str, source: str) -> int | None:
    if name not in keywords:
        return None
    if not re.fullmatch(r"[1-9]\d{0,8}", keywords[name].strip()):
        raise InputError(f"{source}: [{name}] should be a whole number, not {keywords[name].strip()!r}.")
    return int(keywords[name])


def _option_line(line: tuple[int, str] | None, source: str) -> tuple[dict[str, str], list[str]]:
    """The options, which may come in any order or be left out, and the reference resistances."""
    options = {name: choices[0] for name, choices in _OPTIONS.items()}
    resistances = []
    number, content = line or (0, "#")
    words = _words(content[1:])
    over_time = words.count("s") > 1 or bool({"sec", "ms", "us", "ns"} & set(words))
    if over_time or "dbm" in words:
        raise InputError(
            f"{source}:{number}: this is a sweep over {'time' if over_time else 'power'}, not over frequency. "
            "Save a frequency sweep, if only of one point."
        )
    for word in words:
        name = next((name for name, choices in _OPTIONS.items() if word in choices), None)
        if name:
            options[name] = word
        elif _NUMBER.fullmatch(word.removeprefix("r")):
            resistances.append(word.removeprefix("r"))
        elif word not in ("r", "ohm", "ohms"):
            raise InputError(f"{source}:{number}: '{word}' has no place in a line such as '# GHz S MA R 50'.")
    return options, resistances


def _records(
    rows: list[tuple[int, str]], source: str, ports: int, values: int, whole_pairs: bool
) -> list[str]:
    """One line for each frequency."""
    commas_separate = any("." in content for _, content in rows)
    records: list[str] = []
    record: list[str] = []
    previous = -1.0
    for number, content in rows:
        words = _words(re.sub(r"(?<=[\d.])d(?=[-+]?\d)", "e", content), commas_separate)
        if stray := next((word for word in words if not _NUMBER.fullmatch(word)), None):
            raise InputError(f"{source}:{number}: '{stray[:40]}' is not a number. Begin a remark with '!'.")
        if not record:
            if ports == 2 and len(words) == _NOISE_COLUMNS and float(words[0]) <= previous:
                break
            previous = float(words[0])
        # Without this, three rows of a one-port would pass for one of a two-port.
        splits_a_pair = bool(record) and len(words) % 2 == 1 and number != rows[-1][0]
        record += words
        if len(record) > 1 + values or (whole_pairs and splits_a_pair):
            raise InputError(
                f"{source}:{number}: the numbers do not form a {ports}-port, which has {1 + values} for each "
                "frequency. Check the number in the file's suffix, and look for a damaged line here or above."
            )
        if len(record) == 1 + values:
            records.append(" ".join(record))
            record = []
    if record:
        raise InputError(
            f"{source}:{rows[-1][0]}: the last frequency has {len(record)} of the {1 + values} numbers of a "
            f"{ports}-port. The file is cut short, or its suffix names the wrong number of ports."
        )
    return records
