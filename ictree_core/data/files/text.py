"""Text in any encoding, as UTF-8."""

import codecs
import re
from contextlib import suppress

from ictree_core.data.diagnostics import Diagnostics, quote
from ictree_core.errors import InputError

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_WIDE_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = (
    *(f"cp{number}" for number in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 874)),
    *("cp932", "gb18030", "cp949", "cp950"),
)
_NOT_FOR_FILES = frozenset(
    {"idna", "punycode", "undefined", "unicode-escape", "raw-unicode-escape"}
)
_CONTROL = re.compile(rb"[\x01-\x08\x0e-\x19\x1c-\x1e]")
_SEPARATORS = re.compile(rb'[,;"\t\r\n]')
_FOREIGN_BYTE = re.compile(rb"[\x80-\xff]")
_STRAY = re.compile("[\udc80-\udcff]")
_STRAY_BESIDE_FOREIGN = re.compile("[\udc80-\udcff][^\0-\x7f]|[^\0-\x7f][\udc80-\udcff]")
_UTF8_CHARACTER = re.compile("[^\0-\x7f\udc80-\udcff]")
# Western words have few accents in a row, and no signs between their letters.
_NOT_WESTERN = re.compile(
    r"[^\0-\x7f]{3}|[\x80-\x9f\ufffd\xa4\xa6\xa8\xac\xaf\xb8]"
    r"|[^\W\d_][\xa1-\xa9\xb1-\xb3\xb6\xb9\xbc-\xbf\xd7\xf7][^\W\d_]"
)
_SAMPLE_BYTES = 4096
_GUESSING_BYTES = 1 << 20
_FENCE = re.compile(rb"\s{0,10}```\w{0,10}(?=\r?\n)")


def as_utf8(content: bytes, encoding: str | None, diagnostics: Diagnostics) -> bytes:
    """Without a byte-order mark, DOS's end-of-file mark, or a Markdown fence around it."""
    text = _transcode(content, encoding, diagnostics)
    text = text.removeprefix(codecs.BOM_UTF8).rstrip(b"\x1a\0")
    if fence := _FENCE.match(text):
        text = text[fence.end() :].rstrip().removesuffix(b"```")
    return text


def decode(content: bytes, encoding: str) -> str:
    try:
        if codecs.lookup(encoding).name in _NOT_FOR_FILES:
            raise LookupError(encoding)
        text = content.decode(encoding)
        text.encode()
    except UnicodeError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"line {line:,} is not valid {encoding} text; the file is corrupt, or needs another "
            "`encoding`"
        ) from None
    except (LookupError, ValueError):
        raise InputError(
            f"encoding: {quote(encoding)} is not a known text encoding; some are utf-8, utf-16, "
            "cp1252 and cp1250"
        ) from None
    return text


def guess_encoding(content: bytes, diagnostics: Diagnostics) -> str:
    """UTF-8 if the text is that. A code page is marked nowhere, so its choice is warned of."""
    try:
        content.decode()
    except UnicodeDecodeError:
        encoding = _guess_code_page(content)
        diagnostics.warn(
            "encoding_guessed",
            f"the file is not UTF-8, and was read as {encoding}; if names or levels look wrong, "
            "set `encoding`",
        )
        return encoding
    return "utf-8"


def _transcode(content: bytes, encoding: str | None, diagnostics: Diagnostics) -> bytes:
    for mark, marked in _WIDE_MARKS.items():
        if content.startswith(mark):
            return decode(content, marked).encode()
    if encoding := encoding or _unmarked_utf16(content):
        return decode(
            content, "utf-8" if content.startswith(codecs.BOM_UTF8) else encoding
        ).encode()
    sample = content[:_SAMPLE_BYTES]
    if len(_CONTROL.findall(sample)) > 1 + len(sample) // 50:
        raise InputError(
            "the file is not text, a workbook, Parquet, or a data file of R, SAS, SPSS or Stata; "
            "save the table as CSV"
        )
    if content.isascii():
        return content
    text = content.decode(errors="surrogateescape")
    stray = _STRAY.search(text)
    if stray is None:
        return content
    if _UTF8_CHARACTER.search(text) and (
        content.startswith(codecs.BOM_UTF8) or not _STRAY_BESIDE_FOREIGN.search(text)
    ):
        line = text.count("\n", 0, stray.start()) + 1
        diagnostics.warn(
            "encoding_guessed",
            f"the file is UTF-8 but for some bytes, the first on line {line:,}, which were read as "
            "cp1252",
        )
        table = {
            0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)
        }
        return text.translate(table).encode()
    return decode(content, guess_encoding(content, diagnostics)).encode()


def _unmarked_utf16(content: bytes) -> str | None:
    """In UTF-16, digits and separators have a zero for one of their two bytes."""
    even, odd = content[:_SAMPLE_BYTES:2], content[1:_SAMPLE_BYTES:2]
    for encoding, high, low in (("utf-16-le", odd, even), ("utf-16-be", even, odd)):
        if high.count(0) > len(high) / 3 and low.count(0) < len(low) / 20:
            return encoding
    return None


def _guess_code_page(content: bytes) -> str:
    # The digits and separators of a table would drown its few foreign words.
    first = _FOREIGN_BYTE.search(content)
    start = max(first.start() - 100, 0) if first else 0
    cells = _SEPARATORS.split(content[start : start + _GUESSING_BYTES])
    if start + _GUESSING_BYTES < len(content):
        cells.pop()
    sample = b"\n".join(dict.fromkeys(cell for cell in cells if not cell.isascii()))
    candidates = [] if _NOT_WESTERN.search(sample.decode("cp1252", "replace")) else ["cp1252"]
    if not candidates:
        from charset_normalizer import from_bytes

        matches = from_bytes(sample, cp_isolation=list(_CODE_PAGES), preemptive_behaviour=False)
        candidates = [match.encoding for match in matches]
    for encoding in [*candidates, *_CODE_PAGES]:
        with suppress(UnicodeDecodeError):
            content.decode(encoding)
            return encoding
    raise InputError("the file is not UTF-8, nor in a Windows code page; give its `encoding`")
