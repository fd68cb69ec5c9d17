"""Bytes to text, for specs, data and every other text file that trialrun reads."""

import codecs
import re
import unicodedata
from pathlib import Path

from trialrun.errors import InputError, Problem

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_CONTROLS = re.compile("[\x01-\x08\x0e-\x19\x1c-\x1f]")
_IN_UTF8 = re.compile(b"[\xc2-\xc5][\x80-\xbf]|\xe2[\x80-\x89][\x80-\xbf]")
# What other code pages turn into when they are read as Windows-1252, and Western text does not hold.
_NOT_WESTERN = re.compile(
    "[À-ÿ]{4}|(?:(?![\xa0…–—•])[^\x00-\x7f]){5}|\ufffd|[¨¯¸¤¦¬ƒˆ˜][^\x00-\x7f]|[^\x00-\x7f][¨¯¸¤¦¬ƒˆ˜]"
    "|[a-z][ŠŽŸ]|[A-Z][ŠŽŸ][a-z]|[A-Za-z][‚„†‡‰”¨¯¸¤¦¬ƒˆ˜¡¢£¥¹³¿][a-z]"
)


def read_bytes(path: Path, most: int, what: str, remedy: str) -> bytes:
    """A file's content, unless there is more of it than `what` may have."""
    blocks: list[bytes] = []
    try:
        size = path.stat().st_size
        with path.open("rb") as file:
            # A pipe states no size.
            read = 0
            while max(size, read) <= most and (block := file.read(max(size, 1 << 20))):
                blocks.append(block)
                read += len(block)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(Problem(f"cannot be read: {reason}", "check the path", str(path), code="file")) from None
    if max(size, read) > most:
        raise InputError(Problem(f"is larger than the {most:,} bytes {what} may have", remedy, str(path), code="limit"))
    return b"".join(blocks)


def decode(content: bytes, name: str, remedy: str, stated: str | None = None) -> tuple[str, str]:
    """The text, with composed accents and Unix line ends, and its encoding. A byte-order mark outranks `stated`."""
    encoding = next((own for mark, own in _MARKS if content.startswith(mark)), None) or stated or _unmarked(content)

    def refuse(message: str, before: str) -> InputError:
        line = _unix(before).count("\n") + 1
        return InputError(Problem(message, remedy, name, line, code="encoding"))

    try:
        text = content.decode(encoding or "utf-8")
        text.isascii() or text.encode()  # Some codecs let half a surrogate pair through.
    except UnicodeError as error:
        start = getattr(error, "start", 0)
        before = content[:start].decode(encoding or "utf-8", "replace")
        text = content.decode("cp1252", "replace")
        if not encoding:
            _refuse_binary(text, name)
        if encoding:
            raise refuse(f"this line is not in the encoding {encoding}", before) from None
        if _IN_UTF8.search(content) and _mostly_utf8(content):
            raise refuse("this line is not UTF-8, though others are: the file mixes two encodings", before) from None
        if odd := _NOT_WESTERN.search(text):
            raise refuse("the encoding is neither UTF-8 nor Windows-1252", text[: odd.start()]) from None
        encoding = "windows-1252"
    _refuse_binary(text, name)
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.replace("\ufeff", ""))
    return _unix(text).removesuffix("\x1a"), encoding or "utf-8"


def _unix(text: str) -> str:
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def _unmarked(content: bytes) -> str | None:
    """UTF-16 without its mark has a zero in every other byte."""
    even, odd, half = content[:400:2].count(0), content[1:400:2].count(0), len(content[:400]) / 2
    return "utf-16-le" if odd > 0.7 * half > 10 * even else "utf-16-be" if even > 0.7 * half > 10 * odd else None


def _mostly_utf8(content: bytes) -> bool:
    """Legacy text of the Far East also holds byte pairs that are valid UTF-8, but on lines that are not."""
    lines = (line for line in content.splitlines() if not line.isascii())
    return any("\ufffd" not in line.decode(errors="replace") for line in lines) or bool(
        re.search(b"[A-Za-z]\xc3[\x80-\xbf]|\xc3[\x80-\xbf][a-z]", content)
    )


def _refuse_binary(text: str, name: str) -> None:
    start = text[:2000]
    if len(_CONTROLS.findall(start)) > max(len(start) / 50, 2):
        raise InputError(Problem("is not a text file", "check that it is the right file", name, code="format"))
