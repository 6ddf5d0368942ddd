"""From a text file's bytes, in any encoding, to UTF-8."""

import codecs
import re
from dataclasses import dataclass

from crossfoot.errors import InputError
from crossfoot.option_names import flag

MARKS = {
    "utf-32-le": codecs.BOM_UTF32_LE,
    "utf-32-be": codecs.BOM_UTF32_BE,
    "utf-8": codecs.BOM_UTF8,
    "utf-16-le": codecs.BOM_UTF16_LE,
    "utf-16-be": codecs.BOM_UTF16_BE,
}
SAMPLE = 1 << 16  # bytes before the first that is not UTF-8, from which the encoding is guessed
CODE_PAGES = [*(f"cp{n}" for n in (874, 932, 949, 950, *range(1250, 1258))), "gb18030"]

# Letters, quotation marks, dashes, currencies and the like in Windows-1252.
_WESTERN = re.compile(
    rb"[\xc0-\xff\x80\x85\x86\x8a\x8c\x8e\x91-\x97\x9a\x9c\x9e\xa0\xa3\xa7\xa9-\xab\xae\xb0-\xb2"
    rb"\xb4\xb5\xb7\xba\xbb]{1,3}"
)


@dataclass(frozen=True)
class Decoded:
    utf8: bytes
    encoding: str
    byte_order_mark: bool = False
    guessed: bool = False


def decode_text(content: bytes, source: str, encoding: str | None = None) -> str:
    """A file's text, whatever its encoding."""
    return decode(content, source, encoding).utf8.decode()


def decode(content: bytes, source: str, encoding: str | None = None) -> Decoded:
    marked = next((name for name, mark in MARKS.items() if content.startswith(mark)), None)
    if marked:
        return Decoded(_recoded(content[len(MARKS[marked]) :], marked, source), marked, True)
    if encoding := _known(encoding) if encoding else _wide_encoding(content):
        return Decoded(_recoded(content, encoding, source), encoding)
    if re.search(rb"[\x00-\x08]", content[:4096]):
        raise InputError(f"{source} is not a CSV file, nor of a known format. Save it as CSV.")
    try:
        content.isascii() or content.decode()
    except UnicodeDecodeError as error:
        encoding = _code_page(
            content[error.start - min(error.start, SAMPLE) :][: 4 * SAMPLE], source
        )
        return Decoded(_recoded(content, encoding, source), encoding, guessed=True)
    return Decoded(content, "utf-8")


def _known(encoding: str) -> str:
    try:
        "a".encode(encoding)
    except (LookupError, ValueError):
        raise InputError(
            f"There is no encoding {encoding!r}. Give one such as utf-8, cp1252 or cp1250."
        ) from None
    return codecs.lookup(encoding).name.removesuffix("-sig")


def _wide_encoding(content: bytes) -> str | None:
    """UTF-16 without a mark shows in the zero bytes of digits and separators."""
    even, odd = (content[start:4096:2].count(0) for start in (0, 1))
    if max(even, odd) * 8 > min(len(content), 4096) and min(even, odd) * 8 < max(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _code_page(sample: bytes, source: str) -> str:
    text = sample.decode(errors="replace")
    if len(re.findall(r"[^\x00-\x7f]", text)) > 2 * text.count("\ufffd"):
        return "utf-8"  # with a few broken bytes, which are then refused with their place
    # Western text has its accents one or two at a time. Detectors often misjudge a short file.
    runs = re.findall(rb"[\x80-\xff]+", sample)
    if 10 * sum(not _WESTERN.fullmatch(run) for run in runs) <= len(runs):
        return "latin-1" if re.search(rb"[\x81\x8d\x8f\x90\x9d]", sample) else "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample[: sample.rfind(b"\n") + 1] or sample, cp_isolation=CODE_PAGES).best()
    if best is None or best.coherence < 0.3 or sum(map(len, runs)) < 50:
        raise InputError(
            f"{source} is not UTF-8, and its encoding cannot be told. Name it with "
            f"{flag('encoding')}, such as cp1252, cp1250, cp1251, cp932 or gbk, or save the file "
            "as UTF-8."
        )
    return best.encoding


def _recoded(content: bytes, encoding: str, source: str) -> bytes:
    try:
        return content.decode(encoding).encode()
    except UnicodeError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"{source}, line {line}: this is not {encoding} text. Save the file as UTF-8, or name "
            f"its encoding with {flag('encoding')}."
        ) from None
