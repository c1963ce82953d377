"""Bytes to text: compression, encoding, and the plain form in which words are compared."""

import codecs
import gzip
import os
import re
import unicodedata
import zlib
from pathlib import Path
from typing import BinaryIO

from mortlib.errors import InputError

MAX_BYTES = 4 * 2**30  # some 30 million annuity rows
_KEPT_UNCOUNTED = 2**27

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _as_cp1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("mortlib-cp1252", _as_cp1252)


def read_bytes(path: Path, limit: int = MAX_BYTES) -> bytes:
    """The content of a file, unpacked if it is gzipped."""
    too_large = InputError(
        f"{path} holds more than {limit / 2**20:,.0f} MB, the limit for this kind of file. "
        "Check that it is the right file, or remove the columns that the study does not use."
    )
    try:
        if path.stat().st_size > limit:
            raise too_large
        with path.open("rb") as file:
            packed = file.peek(2)[:2] == b"\x1f\x8b"
            data = _unpack(file, limit) if packed else file.read()
        if data is None:
            raise too_large
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. Check the path.") from None
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path} is a damaged gzip file ({error}). Export it again.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be opened ({error.strerror}). Give a readable file.") from None
    if not data or data.isspace():
        raise InputError(f"{path} is empty. Export it again.")
    return data


def _unpack(file: BinaryIO, limit: int) -> bytes | None:
    """None if it is over the limit. A large content is counted before it is kept, so a refusal takes little memory."""
    packed_size = file.seek(0, os.SEEK_END)
    file.seek(max(packed_size - 4, 0))
    announced = int.from_bytes(file.read(), "little")  # modulo 4 GB, and of the last member alone
    file.seek(0)
    with gzip.open(file) as content:
        chunks, size = [], 0
        while chunk := content.read(2**22):
            if (size := size + len(chunk)) > limit:
                return None
            if size <= _KEPT_UNCOUNTED:
                chunks.append(chunk)
            elif size > announced and size / file.tell() * packed_size > limit:
                # The announced size is not the whole, and the rest will pass the limit if it packs as this did.
                return None
        if size <= _KEPT_UNCOUNTED:
            return b"".join(chunks)
        chunks.clear()
        content.seek(0)
        return content.read(size)


def to_utf8(data: bytes, path: Path) -> tuple[bytes, str]:
    """The text as UTF-8 without a mark, and the encoding it was in. The locale plays no part."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    head = data[:2000]
    if encoding is None and head.count(0) > len(head) // 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if encoding is None:
        data = data.removeprefix(codecs.BOM_UTF8).rstrip(b"\x1a\x00")
        if b"\x00" not in data and data.isascii():
            return data, "utf-8"
    if encoding is None and re.search(rb"\xc3[\x80-\xbf]", data) and b"\x00" not in data:
        # UTF-8 accents: a stray Windows-1252 byte among them must not turn them all into nonsense.
        return data.decode("utf-8", "mortlib-cp1252").encode(), "utf-8"
    for name in [encoding] if encoding else ["utf-8", "cp1252"]:
        try:
            text = data.decode(name)
        except UnicodeDecodeError:
            continue
        if "\x00" not in text:
            return text.encode(), name
    raise InputError(f"{path} is not text in UTF-8, UTF-16 or Windows-1252. Save it as CSV UTF-8 or as xlsx.")


def read_text(path: Path, limit: int) -> str:
    return to_utf8(read_bytes(path, limit), path)[0].decode()


def plain(text: str) -> str:
    """Lower-case words without accents or punctuation: "Date d'entrée" gives "date d entree"."""
    letters = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return " ".join(re.findall(r"[^\W_]+", letters.casefold()))
