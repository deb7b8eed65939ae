"""Get the bytes of a file, unpacked, and the text that they hold."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from pathlib import Path
from typing import Any

from charset_normalizer import from_bytes

from zoo.errors import DataError
from zoo.io.reading.limits import LIMITS, require_within
from zoo.io.reading.request import FilePath, Request, option

ZIP = b"PK\x03\x04"
_PACKED: dict[bytes, Any] = {b"\x1f\x8b\x08": gzip.open, b"BZh9": bz2.open, b"\xfd7zXZ": lzma.open}
_FOREIGN = {
    b"%PDF": "a PDF",
    b"CDF\x05": "a NetCDF file of the rare kind CDF-5",
    b"PAR1": "a Parquet file",
    b"\x89PNG": "an image",
    b"\xff\xd8\xff": "an image",
}
# Among all code pages, a table has too few letters to choose by.
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252", "cp850", "mac_roman"]
_MISSPELT = re.compile(r"[^\0-\x7fáàâãçéêíóôõúüñäößèÁÂÃÇÉÊÍÓÔÕÚÑ³²°ºª©–—’\xa0]|[^\0-\x7f]{4}")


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
        raise DataError("It may not be read. Check its permissions, and close it elsewhere.") from None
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
    if request.encoding:
        try:
            text = content.decode(request.encoding)
        except (UnicodeError, LookupError) as error:
            raise DataError(f"It is not {request.encoding} ({error}). Set {option('encoding')}.") from None
    else:
        # A table is in no language, and its signs would pass for noise in prose.
        fits = from_bytes(content, cp_isolation=_ENCODINGS, threshold=9, language_threshold=1)
        # They come best first, but bytes are never sound UTF-8 by chance.
        found = min(fits, key=lambda fit: fit.encoding != "utf_8" or 0 in content, default=None)
        if found is None or "\0" in (text := str(found)):
            return None
        if not found.encoding.startswith("utf") and _MISSPELT.search(text):
            request.note(f"It was read as {found.encoding}. If names look wrong, set {option('encoding')}.")
    # Joined files keep their byte-order marks, and DOS ends a file with Ctrl-Z.
    return text.removeprefix("ï»¿").replace("\ufeff", "").replace("\u200b", "").rstrip("\x1a")
