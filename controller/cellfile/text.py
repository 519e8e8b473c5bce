"""The one place where a user's bytes become text."""

import codecs
import unicodedata
from pathlib import Path

from controller.cellfile import limits
from controller.errors import InputError

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),  # Before UTF-16, whose mark it starts with.
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
]


def read_text(path: Path) -> str:
    """Takes UTF-8, UTF-16 and Windows-1252, with any line ending."""
    try:
        with path.open("rb") as file:
            data = file.read(limits.FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    if len(data) > limits.FILE_BYTES:
        raise InputError(f"{path} is larger than the limit of {limits.FILE_BYTES // 2**20} MiB.")
    for encoding in _likely_encodings(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    raise InputError(f"{path} is not text in UTF-8, UTF-16 or Windows-1252. Save it as UTF-8.")


def normal(name: str) -> str:
    """Editors spell an accented letter as one character or as two. Names must match either way."""
    return unicodedata.normalize("NFC", name)


def _likely_encodings(data: bytes) -> list[str]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return [encoding]
    if b"\0" in data[:2]:  # Both formats start with ASCII, so a zero byte is UTF-16 without its mark.
        return ["utf-16-be" if data[0] == 0 else "utf-16-le"]
    # Good UTF-8 beside bad bytes is a mixed file. Taking it all as Windows-1252 would garble the good part.
    return ["utf-8", "cp1252"] if data.decode("utf-8", "ignore").isascii() else ["utf-8"]
