"""Bytes to text: compression, encoding, and the plain form in which words are compared."""

import gzip
import io
import re
import unicodedata
import zlib
from pathlib import Path

import chardet

from mortlib.errors import InputError

MAX_BYTES = 4 * 2**30  # some 30 million annuity rows
ENCODINGS = ("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")

_GZIP = b"\x1f\x8b"
_END_OF_FILE = b"\x1a"  # with which DOS and mainframe exports end
_GARBLED_ACCENT = re.compile("Ã[©¨ª«§´®¯¢¹»¼¶¤‰ˆ]")  # an accent of UTF-8, read as Windows-1252


def read_bytes(path: Path, limit: int = MAX_BYTES) -> bytes:
    """The content of a file, unpacked if it is gzipped."""
    too_large = InputError(
        f"{path} holds more than {limit / 2**20:,.0f} MB, the limit for this kind of file. "
        "Check that it is the right file, or remove the columns that the study does not use."
    )
    try:
        if path.stat().st_size > limit:
            raise too_large
        data = path.read_bytes()
        if data.startswith(_GZIP):
            with gzip.open(io.BytesIO(data)) as content:
                size = content.seek(limit + 1)  # which stops at the end, and keeps nothing in memory
                if size > limit:
                    raise too_large
                content.seek(0)
                data = content.read(size)
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. Check the path.") from None
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path} is a damaged gzip file ({error}). Export it again.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be opened ({error.strerror}). Give a readable file.") from None
    if not data or data.isspace():
        raise InputError(f"{path} is empty. Export it again.")
    return data


def decode(data: bytes, path: Path) -> tuple[str, str]:
    """The text, and the encoding that it was in. The locale plays no part."""
    data = data.rstrip(_END_OF_FILE)
    # The only accent of a file may be in its last row, so the whole of it is examined.
    found = chardet.detect(data, max_bytes=len(data) + 1, include_encodings=ENCODINGS, compat_names=False)
    encoding = found["encoding"]
    not_text = InputError(f"{path} is not text in UTF-8, UTF-16 or Windows-1252. Save it as CSV UTF-8 or as xlsx.")
    if encoding is None:
        raise not_text
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        raise not_text from None
    if "\x00" in text:
        raise not_text
    if encoding == "cp1252" and (garbled := _GARBLED_ACCENT.search(text)):
        line = text.count("\n", 0, garbled.start()) + 1
        raise InputError(
            f"{path} mixes two encodings: line {line} is in UTF-8, and another is not. If it was joined from several "
            "files, give them apart. Otherwise export it again."
        )
    return text, "utf-8" if encoding in ("ascii", "utf-8-sig") else encoding


def read_text(path: Path, limit: int) -> str:
    return decode(read_bytes(path, limit), path)[0]


def plain(text: str) -> str:
    """Lower-case words without accents or punctuation: "Date d'entrée" gives "date d entree"."""
    letters = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return " ".join(re.findall(r"[^\W_]+", letters.casefold()))
