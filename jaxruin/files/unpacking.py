"""Compressed files and archives of one file, told by their first bytes."""

import bz2
import gzip
import io
import lzma
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from typing import IO

from jaxruin import limits
from jaxruin.files.text import Content, open_content, read_bytes

ZIP = b"PK\x03\x04"
_EMPTY_ZIP = b"PK\x05\x06"
_TAR_MARK = slice(257, 265)
_PIECE = 2**22
_MOST_LAYERS = 4
_FOREIGN_ARCHIVES = {b"7z\xbc\xaf\x27\x1c": "7z", b"Rar!\x1a\x07": "RAR", b"\x1f\x9d": "Unix compress"}
_FOREIGN_DOCUMENTS = {
    "content.xml": "an OpenDocument file (ods)",
    "xl/workbook.bin": "a binary workbook (xlsb)",
    "Index/Document.iwa": "a Numbers document",
    "word/document.xml": "a Word document",
}


def _zstandard(file: IO[bytes]) -> io.BufferedIOBase:
    import pyarrow as pa

    return pa.CompressedInputStream(file, "zstd")


_STREAMS: dict[bytes, Callable[[IO[bytes]], io.BufferedIOBase]] = {
    rb"\x1f\x8b": gzip.open,
    # "BZh" alone could start a header, so the mark of the first block, or of the end, must follow.
    rb"BZh[1-9](1AY&SY|\x17rE8P\x90)": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
    rb"\x28\xb5\x2f\xfd": _zstandard,
}


def unpack(path: Path) -> Content:
    """What a compressed file holds, or the path of any other. A workbook, though a zip, stays as it is."""
    content: Content = path
    for _ in range(_MOST_LAYERS):
        try:
            inner = _inside(content)
        except (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError) as error:
            raise ValueError(f"is damaged or cut short ({error}); copy or save it again") from None
        if inner is None:
            return content
        content = inner
    raise ValueError("is compressed many times over; unpack it and give the table itself")


def _inside(content: Content) -> bytes | None:
    start = read_bytes(content, _TAR_MARK.stop)
    for mark, name in _FOREIGN_ARCHIVES.items():
        if start.startswith(mark):
            raise ValueError(f"is a {name} archive; unpack it and give the table itself")
    for mark, opener in _STREAMS.items():
        if re.match(mark, start):
            return _from_stream(content, opener)
    if start.startswith((ZIP, _EMPTY_ZIP)):
        return _from_zip(content)
    return _from_tar(content) if start[_TAR_MARK] in (b"ustar\x0000", b"ustar  \x00") else None


def _from_stream(content: Content, opener: Callable[[IO[bytes]], io.BufferedIOBase]) -> bytes:
    # These formats state no size that can be trusted, so a first pass counts and keeps nothing.
    size = 0
    with open_content(content) as file, opener(file) as stream:
        while piece := stream.read(_PIECE):
            size += len(piece)
            if size > limits.UNPACKED_BYTES.most:
                raise limits.UNPACKED_BYTES.refusal()
    with open_content(content) as file, opener(file) as stream:
        return stream.read(size)


def _from_zip(content: Content) -> bytes | None:
    with open_content(content) as file, zipfile.ZipFile(file) as archive:
        names = archive.namelist()
        for part, kind in _FOREIGN_DOCUMENTS.items():
            if part in names:
                raise ValueError(f"is {kind}; save the table as xlsx or CSV")
        limits.UNPACKED_BYTES.check(sum(member.file_size for member in archive.infolist()))
        if "[Content_Types].xml" in names:
            return None
        member = archive.getinfo(_only_file([name for name in names if not name.endswith("/")]))
        if member.flag_bits & 1:
            raise ValueError("has a password; unpack it and give the table itself")
        try:
            with archive.open(member) as stream:
                return stream.read(member.file_size + 1)
        except NotImplementedError:
            raise ValueError(
                "is a zip of a rare kind, such as Deflate64; unpack it and give the table itself"
            ) from None


def _from_tar(content: Content) -> bytes:
    with open_content(content) as file, tarfile.open(fileobj=file, mode="r:") as archive:
        members = {member.name: member for member in archive if member.isfile()}
        member = members[_only_file(list(members))]
        limits.UNPACKED_BYTES.check(member.size)
        return (archive.extractfile(member) or io.BytesIO()).read()


def _only_file(names: list[str]) -> str:
    # macOS and Windows add hidden files of their own.
    names = [name for name in names if not re.match(r"\.|Thumbs\.db$|desktop\.ini$", PurePosixPath(name).name)]
    if not names:
        raise ValueError("is an archive with no file in it")
    if len(names) > 1:
        listed = ", ".join(map(repr, names[:5])) + ", ..." * (len(names) > 5)
        raise ValueError(f"holds {len(names):,} files ({listed}); unpack it and give the one with the table")
    return names[0]
