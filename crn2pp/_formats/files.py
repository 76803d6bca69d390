"""Read text as people save it, and write files whole or not at all."""

import codecs
import os
import secrets
import shutil
import unicodedata
from os import PathLike
from pathlib import Path

from crn2pp._model.errors import InputError, LimitError
from crn2pp._model.size_limits import MAX_MODEL_BYTES

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def read_text(path: str | PathLike[str], max_bytes: int = MAX_MODEL_BYTES) -> str:
    """Read a file in UTF-8, UTF-16, UTF-32 or Windows-1252, with any kind of line ending.

    Raises `InputError` if it cannot be read or is not text, and `LimitError` if it is too large.
    """
    file = Path(path)
    try:
        if file.exists() and not file.is_file():
            raise InputError(f"{path} is not a regular file")
        if file.stat().st_size > max_bytes:
            raise LimitError(f"{path} is larger than the limit of {max_bytes // 10**6} MB")
        text = decode(file.read_bytes())
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except UnicodeError:
        raise InputError(f"{path} is not text in UTF-8, UTF-16 or Windows-1252") from None
    return text


def decode(data: bytes) -> str:
    """Decode the bytes of a text file. Raises `UnicodeError` if they are not text."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and b"\0" in data[:200]:  # UTF-16 without a mark
        encoding = "utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeError:
        text = data.decode(encoding or "cp1252")
    if "\0" in text:
        raise UnicodeError("binary data")
    text = text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")
    return unicodedata.normalize("NFC", text)


def write_file(path: str | PathLike[str], content: str | bytes) -> None:
    """Write a file atomically: after any failure or interruption, an existing one is unchanged."""
    data = content.encode() if isinstance(content, str) else content
    try:
        if Path(path).exists() and not Path(path).is_file():  # a pipe or device has no old content
            Path(path).write_bytes(data)
        else:
            _replace(Path(path).resolve(), data)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def _replace(target: Path, data: bytes) -> None:
    scratch = target.with_name(f".crn2pp-{secrets.token_hex(6)}.tmp")
    try:
        with scratch.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, scratch)
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)
