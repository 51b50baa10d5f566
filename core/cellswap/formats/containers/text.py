"""Text in the encodings that editors, Windows and spreadsheets save."""

import codecs
from collections.abc import Sequence
from contextlib import suppress

from cellswap.formats.common.values import malformed

# UTF-32 comes first, since its little-endian mark starts with that of UTF-16.
_WIDE_ENCODINGS = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874"),
    *("cp932", "gb18030", "cp949", "cp950", "euc-jp", "cp437", "cp850", "cp852", "cp866", "koi8-r"),
    *("mac-roman", "iso8859-2", "iso8859-15", "latin-1"),
)
_SNIFFED = _MOST_TRIED_IDS = 64


def narrowed(body: bytes) -> bytes:
    """UTF-16 and UTF-32 as UTF-8, and any text without its byte-order mark."""
    if encoding := wide_encoding(body[:_SNIFFED]):
        with malformed(f"the {encoding.upper()} text", UnicodeError):
            body = body.decode(encoding).encode()
    return body.removeprefix(codecs.BOM_UTF8).removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a")


def wide_encoding(head: bytes) -> str | None:
    """The form of UTF-16 or UTF-32 that a text's first bytes show."""
    for encoding in _WIDE_ENCODINGS:
        if head.startswith("\ufeff".encode(encoding)) or _reads_as_ascii(head, encoding):
            return encoding
    return None


def likeliest_code_page(text: bytes, ids: Sequence[str]) -> str:
    """Empty for UTF-8. A code page does not name itself, but only the ids depend on it, so they pick it."""
    with suppress(UnicodeDecodeError):
        text.decode()
        return ""
    accented = [name for name in ids if not name.isascii()][:_MOST_TRIED_IDS]

    def matches(code_page: str) -> int:
        try:
            decoded = text.decode(code_page)
        except UnicodeDecodeError:
            return -1
        return sum(name in decoded for name in accented)

    return max(_CODE_PAGES, key=matches)


def _reads_as_ascii(head: bytes, encoding: str) -> bool:
    if b"\0" not in head:
        return False
    text = head.decode(encoding, "replace")
    return sum(" " <= character <= "~" or character in "\t\r\n" for character in text) > 0.7 * len(text)
