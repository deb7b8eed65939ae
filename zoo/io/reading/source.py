"""Get the bytes of a file, unpacked, and the text that they hold."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from zoo.errors import DataError
from zoo.io.reading.limits import LIMITS, require_within
from zoo.io.reading.request import FilePath, Request, option

ZIP = b"PK\x03\x04"
_PACKED: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b\x08": gzip.open,
    b"BZh9": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_FOREIGN = {
    b"%PDF": "a PDF",
    b"CDF\x05": "a NetCDF file of the rare kind CDF-5",
    b"PAR1": "a Parquet file",
    b"\x89PNG": "an image",
    b"\xff\xd8\xff": "an image",
}
# The little-endian mark of UTF-32 begins with that of UTF-16, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ("cp1252", "cp850", "mac_roman")
_EXPECTED = set("áàâãçéêíóôõúüñäößèÁÂÃÇÉÊÍÓÔÕÚÑ³²°ºª©–—’\xa0")


def load(path: FilePath) -> bytes:
    """Return the content of a file, or of the one file in an archive."""
    most = LIMITS["bytes"] + 1
    try:
        file = Path(path).expanduser()
        if file.is_dir():
            raise DataError("It is a folder. Name a file in it.")
        require_within("bytes", file.stat().st_size)
        with file.open("rb") as stream:
            content = stream.read(most)
        content = _unpack(content, most)
    except FileNotFoundError:
        raise DataError("There is no such file. Check the path.") from None
    except PermissionError:
        raise DataError(
            "It may not be read. Check its permissions, and close it in other programs."
        ) from None
    except (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        raise DataError(f"It is damaged or cannot be opened ({error}). Get a new copy.") from error
    require_within("bytes", len(content))
    for magic, kind in _FOREIGN.items():
        if content.startswith(magic):
            raise DataError(f"It is {kind}. Save the table as CSV or xlsx.")
    return content


def _unpack(content: bytes, most: int) -> bytes:
    for magic, opener in _PACKED.items():
        if content.startswith(magic):
            with opener(io.BytesIO(content)) as stream:
                return stream.read(most)
    if not content.startswith(ZIP):
        return content
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if {"[Content_Types].xml", "content.xml"} & set(archive.namelist()):
            return content
        names = [name for name in archive.namelist() if not name.endswith("/") and "__MACOSX" not in name]
        if len(names) != 1:
            raise DataError(f"It is an archive of {len(names)} files. Unpack it, or save it as CSV or xlsx.")
        with archive.open(names[0]) as member:
            return member.read(most)


def decode(content: bytes, request: Request) -> str | None:
    """Return the text in `content`, or None if it is binary."""
    encoding = request.encoding or _wide_encoding(content)
    if encoding:
        try:
            text = content.decode(encoding)
        except (UnicodeError, LookupError) as error:
            raise DataError(f"It is not {encoding} text ({error}). Set {option('encoding')}.") from None
    elif b"\0" in content and not _reads_as_text(content[:2000].decode("latin-1")):
        return None
    else:
        try:
            text = content.decode("utf-8")
        except UnicodeDecodeError:
            text = _legacy_text(content.removeprefix(codecs.BOM_UTF8), request)
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise DataError(f"Line {line} holds a null character. Remove it, or set {option('encoding')}.")
    # Joined files keep their byte-order marks, and DOS ends a file with Ctrl-Z.
    return text.replace("\ufeff", "").replace("\u200b", "").rstrip("\x1a")


def _reads_as_text(start: str) -> bool:
    return len(re.findall(r"[ -~\t\r\n]", start)) > 0.7 * len(start)


def _wide_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    start = content[:2000]
    for encoding in ("utf-16-le", "utf-16-be"):
        if b"\0" in start and _reads_as_text(start.decode(encoding, "replace")):
            return encoding
    return None


def _legacy_text(content: bytes, request: Request) -> str:
    """Decode with the Western code page that gives the fewest odd characters, and then odd words."""
    upper = bytes(byte for byte in range(128, 256) if byte in content)
    odd = {page: set(upper.decode(page, "replace")) - _EXPECTED for page in _CODE_PAGES}
    page = min(
        _CODE_PAGES, key=lambda page: (len(odd[page]), _miscased(content[:20_000].decode(page, "replace")))
    )
    if odd[page] or re.search(rb"[\x80-\xff]{4}", content):
        page = _CODE_PAGES[0]
        request.note(
            f"It is not UTF-8 and was read as {page}. If names look wrong, set {option('encoding')}."
        )
    return content.decode(page, "replace")


def _miscased(text: str) -> int:
    words = (word for word in re.findall(r"[^\W\d_]+", text) if not word.isascii())
    return sum(not (word.islower() or word.isupper() or word.istitle()) for word in words)
