"""The one place where the bytes of a user's text file become text."""

import codecs
import re
import textwrap
import warnings
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

from hil.errors import HilWarning, InputError
from hil.formats.output import PathLike

_COMMENT_WIDTH = 100
_HEAD_BYTES = 16_384
_CONTROLS = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_NUMBERS_TO_COMPARE = 4
_ACCENTED_WORD = re.compile(
    r"\S{0,20}[^\x00-\x7f°µ²\xa0]\S{0,20}"
)  # units' signs are alike in most code pages
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: PathLike, max_bytes: int | None = None, words_matter: bool = False) -> str:
    """The file's text with plain line feeds, whatever its byte-order mark, encoding and line ends.

    A file does not say which code page it has. Where its `words_matter`, letters that may be misread are warned of.
    """
    try:
        with Path(path).open("rb") as file:
            raw = file.read(-1 if max_bytes is None else max_bytes + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    if max_bytes is not None and len(raw) > max_bytes:
        raise InputError(f"{path} is larger than the limit of {max_bytes:,} bytes for this kind of file.")
    try:
        text, is_guess = _decode(raw)
    except UnicodeDecodeError as error:
        raise InputError(
            f"{path} is not text, or is cut short ({error.reason}). Save it as UTF-8."
        ) from error
    if is_guess and words_matter and (word := _ACCENTED_WORD.search(re.sub(r"(?m)(^|\s)#.*", "", text))):
        message = (
            f"{path} is not UTF-8, and was read as Western European: '{word[0]}'. If wrong, save it as UTF-8."
        )
        warnings.warn(message, HilWarning, stacklevel=2)
    return text.replace("\r\n", "\n").replace("\r", "\n")


def head_of(path: Path) -> str:
    """The start of a file, by which to tell its kind; empty if it is not text."""
    with path.open("rb") as file:
        raw = file.read(_HEAD_BYTES)
    for end in range(4):  # the last character may be cut
        with suppress(UnicodeDecodeError):
            text = _decode(raw[: len(raw) - end])[0]
            return "" if _CONTROLS.search(text) else text
    return ""


def _decode(raw: bytes) -> tuple[str, bool]:
    """The text, and whether its encoding is a guess."""
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return raw.decode(encoding), False
    head = raw[:400]
    if head.count(0) > len(head) // 4:
        return raw.decode("utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"), False
    try:
        return raw.decode("utf-8"), False
    except UnicodeDecodeError:
        return raw.decode("cp1252", errors="replace"), True


def one_line(text: object) -> str:
    """A user's text without the line breaks and control characters that would end a comment."""
    return " ".join("".join(letter if letter.isprintable() else " " for letter in str(text)).split())


def some_of(items: Sequence[object], limit: int = 8) -> str:
    """The first few items, for a message."""
    more = f" and {len(items) - limit} more" if len(items) > limit else ""
    return ", ".join(map(str, items[:limit])) + more


def comment_lines(sentences: Iterable[str], lead: str) -> list[str]:
    """Sentences as short lines of ASCII that each begin with a comment's mark."""
    safe = (one_line(sentence).encode("ascii", "backslashreplace").decode() for sentence in sentences)
    return [lead + line for sentence in safe for line in textwrap.wrap(sentence, _COMMENT_WIDTH)]


def is_cut_number(last: str, others: Iterable[str]) -> bool:
    """Whether the number that ends a file lacks digits, or an exponent, that all the others like it have."""

    def ending(number: str) -> str:
        return re.sub(r"\d", "0", re.sub(r"^[-+]?\d*|(?<=e)[-+]", "", number.lower()))

    endings = [ending(number) for number in others]
    if len(endings) < _NUMBERS_TO_COMPARE:
        return False
    if all("e" in other for other in endings) and "e" not in ending(last):
        return True
    return len(set(endings)) == 1 and endings[0] != ending(last) and endings[0].startswith(ending(last))
