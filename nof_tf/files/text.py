"""Decoding the files that people type, however their editor saved them."""

import codecs
import re
from pathlib import Path

from nof_tf.errors import InputError
from nof_tf.files.guard import note_inputs

MAX_BYTES = 64 * 2**20

# UTF-32 comes first, as its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_text(path: str | Path) -> str:
    """Read a file in UTF-8, UTF-16, UTF-32 or Windows-1252, with "\\n" line ends and no byte-order mark."""
    note_inputs(path)
    try:
        with Path(path).open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    if len(data) > MAX_BYTES:
        raise InputError(f"{path} is over {MAX_BYTES // 2**20} MB, too large for a typed file.")
    for encoding in _encodings(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError as error:
            if encoding == "utf-8" and not data.decode(errors="ignore").isascii():
                line = data.count(b"\n", 0, error.start) + 1
                raise InputError(
                    f"{path} mixes UTF-8 with other bytes, at line {line}. Retype it."
                ) from error
            continue
        if "\0" not in text:
            return re.sub(r"\r+\n|\r", "\n", text.replace("\ufeff", "")).rstrip("\x1a")
    raise InputError(f"{path} is not a text file. If it should be, save it as UTF-8.")


def _encodings(data: bytes) -> list[str]:
    """List the encodings to try, from the byte-order mark or from where the zero bytes lie."""
    marked = [encoding for mark, encoding in _MARKS.items() if data.startswith(mark)]
    if marked:
        return marked[:1]
    for encoding, high_bytes in (("utf-16-le", data[1::2]), ("utf-16-be", data[::2])):
        if high_bytes.count(0) > len(data) / 4:
            return [encoding]
    return ["utf-8", "cp1252"]
