"""Bytes to text, whichever editor saved them."""

import codecs
import io
from pathlib import Path
from typing import IO

Content = Path | bytes
"""A file, or what came out of a compressed one."""

# UTF-32's little-endian mark starts with UTF-16's, so it goes first.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DOS_END_OF_FILE = "\x1a"


def open_content(content: Content) -> IO[bytes]:
    return io.BytesIO(content) if isinstance(content, bytes) else content.open("rb")


def refuse_stream(path: Path) -> None:
    """A table is read more than once, and a pipe would have lost its first rows by the second time."""
    if path.is_fifo() or path.is_char_device() or path.is_block_device():
        raise ValueError("is a pipe or a device; save the table to a file and give that")


def read_bytes(content: Content, count: int = -1) -> bytes:
    try:
        with open_content(content) as file:
            return file.read(count)
    except OSError as error:
        raise ValueError(f"cannot be read: {error.strerror or error}") from None


def read_text(content: Content, encoding: str | None = None) -> str:
    """The file's text, with "\\n" for every kind of line end and no byte-order mark."""
    text = _decode(read_bytes(content), encoding)
    # Two carriage returns come from writing "\r\n" to a Windows file that is open in text mode.
    for line_end in ("\r\r\n", "\r\n", "\r"):
        text = text.replace(line_end, "\n")
    if (place := text.find("\0")) >= 0:
        row = text.count("\n", 0, place) + 1
        raise ValueError(
            f"is not plain text: row {row} has a zero byte. If it is text, remove that or set `encoding`; "
            "otherwise save the table as CSV, xlsx or Parquet"
        )
    return text.lstrip("\ufeff").rstrip(_DOS_END_OF_FILE)


def _decode(data: bytes, encoding: str | None) -> str:
    encoding = encoding or _marked_encoding(data)
    try:
        return data.decode(encoding or "utf-8")
    except LookupError:
        raise ValueError(f'encoding = "{encoding}" is unknown; examples are "utf-8", "cp1252" and "cp1251"') from None
    except UnicodeError as error:
        if encoding:
            raise ValueError(f"is not {encoding} text ({error}); set `encoding` to the right one") from None
    # Digits are the same in every code page. A wrong guess can garble a name, which then fails to match, aloud.
    return data.decode("cp1252", errors="replace")


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte that goes with each digit and Latin letter.
    start = data[:4096]
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None
