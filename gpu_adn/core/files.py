"""Reads small text files as editors and spreadsheets save them, and writes any file whole."""

import codecs
import contextlib
import os
import re
import tomllib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any

from gpu_adn.errors import InputError

PathLike = str | os.PathLike[str]
LARGEST = 2**31
# Byte order marks, each with the encoding that it announces.
BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def read_text(path: PathLike) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or Windows-1252, with plain line ends."""
    try:
        with Path(path).expanduser().open("rb") as file:
            if os.fstat(file.fileno()).st_size > LARGEST:
                raise InputError(f"{path} is over 2 GB. Check that it is the file you meant.")
            data = file.read()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    encodings = [name for mark, name in BYTE_ORDER_MARKS if data.startswith(mark)][:1]
    if not encodings and 0 in data[:2]:
        encodings = ["utf-16-be" if data[0] == 0 else "utf-16-le"]
    if not encodings and re.search(rb"[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}", data):
        encodings = ["utf-8"]  # so that one stray byte does not garble every other accent
    for encoding in encodings or ["utf-8", "cp1252"]:
        try:
            text = data.decode(encoding)
        except UnicodeError:
            continue
        if "\0" not in text:
            return re.sub(r"\r\r?\n?", "\n", text.lstrip("\ufeff").rstrip("\x1a"))
    raise InputError(f"{path} is not text in one encoding. Save it as plain text, in UTF-8.")


def read_toml(path: PathLike) -> dict[str, Any]:
    text = read_text(path)
    try:
        table = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        remedy = "Correct that line; text needs straight quotes, and decimals a point."
        if "\\" in text:
            remedy += " Put a Windows path in single quotes."
        raise InputError(f"{path} is not valid TOML: {error}. {remedy}") from None
    if not table:
        raise InputError(f"{path} sets nothing. Check that it is the file you meant.")
    for key, value in table.items():
        if isinstance(value, str) and re.search(r"[\x00-\x1f]", value):
            raise InputError(
                f"In {path}, {key} is {value!r}, where a backslash has become a control character. "
                "Put a Windows path in single quotes."
            )
    return table


@contextlib.contextmanager
def replacing(
    path: Path, check: Callable[[], None] = lambda: None, *, durably: bool = True
) -> Iterator[IO[bytes]]:
    """Opens a temporary file, which replaces `path` once it is written and `check` has passed.

    Missing folders are made. With `durably`, the file is first flushed to the disk, which takes far
    longer.
    """
    partial = path.with_name(f".gpu-adn-{os.urandom(6).hex()}.partial")
    try:
        with _created(partial) as file:
            yield file
            if durably:
                file.flush()
                os.fsync(file.fileno())
        check()
        partial.replace(path)
    except BaseException:
        with contextlib.suppress(OSError):
            partial.unlink()
        raise


def _created(path: Path) -> IO[bytes]:
    try:
        return path.open("xb")
    except FileNotFoundError:
        path.parent.mkdir(parents=True, exist_ok=True)
        return path.open("xb")
