"""Small text files as editors and spreadsheets save them: TOML, and a number for each node."""

import codecs
import os
import re
import tomllib
from pathlib import Path
from typing import Any

import numpy as np

from gpu_adn.errors import InputError

PathLike = str | os.PathLike[str]
LARGEST = 2**31
MARKS = [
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
    encodings = [name for mark, name in MARKS if data.startswith(mark)][:1]
    if not encodings and 0 in data[:2]:
        encodings = ["utf-16-be" if data[0] == 0 else "utf-16-le"]
    for encoding in encodings or ["utf-8", "cp1252"]:
        try:
            text = data.decode(encoding)
        except UnicodeError:
            continue
        if "\0" not in text:
            return re.sub(r"\r\r?\n?", "\n", text.lstrip("\ufeff").rstrip("\x1a"))
    raise InputError(f"{path} is not a text file. Save it as plain text, in UTF-8.")


def read_toml(path: PathLike) -> dict[str, Any]:
    text = read_text(path)
    try:
        table = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        remedy = "Correct that line; text needs straight quotes, and decimals a point."
        if "\\" in text:
            remedy += " Put a Windows path in single quotes."
        raise InputError(f"{path} is not valid TOML: {error}. {remedy}") from None
    for key, value in table.items():
        if isinstance(value, str) and re.search(r"[\x00-\x1f]", value):
            raise InputError(
                f"In {path}, {key} is {value!r}, where a backslash has become a control character. "
                "Put a Windows path in single quotes."
            )
    return table


def read_numbers(path: PathLike) -> np.ndarray:
    """A number for each node: a .npy file, or text with one to a line.

    The text may have a header, comments, and a first column that counts the nodes.
    """
    if Path(path).suffix.lower() == ".npy":
        try:
            return np.load(Path(path).expanduser())
        except (OSError, ValueError, EOFError) as error:
            raise InputError(f"Cannot read {path} as a NumPy array: {error}") from None
    lines = [
        (number, text)
        for number, line in enumerate(read_text(path).split("\n"), 1)
        if (text := line.partition("#")[0].replace('"', "").strip().rstrip(",;").strip())
    ]
    while lines and _is_header(lines[0][1]):
        lines.pop(0)
    if not lines:
        raise InputError(f"{path} holds no numbers. Write one on each line, a line for each node.")
    cells = _without_counter([text for _, text in lines])
    # With no point anywhere, and no group of three digits to mistake it for, a comma is decimal.
    decimal_comma = not any("." in cell for cell in cells) and not all(
        re.fullmatch(r"\d+|[1-9]\d{0,2},\d{3}", cell) for cell in cells
    )
    values = np.empty(len(cells))
    for place, cell in enumerate(cells):
        try:
            values[place] = float(cell.replace(",", ".") if decimal_comma else cell)
        except ValueError:
            number, text = lines[place]
            raise InputError(
                f"Line {number} of {path} is {text[:60]!r}. Write one number on each line."
            ) from None
    return values


def _is_header(line: str) -> bool:
    """Words only: a mistyped first number must be reported, not skipped."""
    if line == ",0":  # what pandas writes above a column with no name
        return True
    words = re.split(r"[\s,;]+", line.lower())
    return not any(re.match(r"[+-]?(\.?\d|nan?$|inf$|n/a$|null$)", word) for word in words)


def _without_counter(lines: list[str]) -> list[str]:
    rows = [re.split(r"\s*[,;]\s*|\s+", line, maxsplit=1) for line in lines]
    for first in (0, 1):
        if all(len(row) == 2 and row[0] == str(n) for n, row in enumerate(rows, first)):
            return [row[1] for row in rows]
    return lines
