"""A text file, however it is compressed and encoded, as blocks of whole lines in UTF-8."""

import bisect
import bz2
import codecs
import contextlib
import csv
import gzip
import io
import lzma
import os
import re
import stat
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
import pyarrow as pa
import python_calamine as calamine

from gpu_adn.core.files import BYTE_ORDER_MARKS, PathLike
from gpu_adn.errors import InputError
from gpu_adn.reading import limits
from gpu_adn.reading.cells import text_of

BLOCK = 2**20  # bytes, at least
BLOCK_LINES = 2**16
# The five bytes that Windows-1252 leaves undefined keep their number, so no two ids become one.
WESTERN = "".join(bytes([k]).decode("cp1252", "ignore") or chr(k) for k in range(256))
ONE_LINE = str.maketrans("\r\n", "  ")
DAMAGE = OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError
DAMAGE_OF_TABLES = pa.ArrowException, calamine.CalamineError, NotImplementedError


class Block(NamedTuple):
    text: bytes  # each line ends with LF or CRLF
    lines: range  # their numbers, from 1


@contextlib.contextmanager
def reading(path: PathLike, *also: type[Exception]) -> Iterator[None]:
    """Turns the errors of an unreadable or damaged file, and those in `also`, into InputErrors."""
    try:
        yield
    except (*DAMAGE, *DAMAGE_OF_TABLES, *also) as error:
        if cause := getattr(error, "strerror", None):
            raise InputError(f"Cannot read {path}: {cause}. Check the path.") from None
        cause = str(error).rstrip(".")[:200]
        raise InputError(f"{path} is damaged or cut short: {cause}. Copy it again.") from None


@contextlib.contextmanager
def opened(path: PathLike) -> Iterator[IO[bytes]]:
    with reading(path):
        if not stat.S_ISREG((file := Path(path).expanduser()).stat().st_mode):
            raise InputError(f"{path} is a folder, a pipe or a device. Give the log's file.")
        with file.open("rb") as raw:
            yield raw


class TextFile:
    """A text file, which may be compressed or in an archive.

    A workbook's sheet counts as one too: `cells` then holds it as CSV, with a line for each row.
    """

    def __init__(
        self,
        path: PathLike,
        encoding: str | None,
        sheet: str | None,
        to_choose_sheet: str = "Choose with `sheet`.",
    ) -> None:
        self.path, self.encoding, self.sheet = path, encoding, sheet
        self._to_choose_sheet = to_choose_sheet
        self.guessed_code_page, self.cells = False, b""
        self._size: int | None = None  # of its text, where a workbook or an archive states it
        try:
            "".encode(encoding or "utf-8")
        except (LookupError, TypeError, UnicodeError):
            raise InputError(
                f"`encoding` is {encoding!r}, which is unknown. Give a name such as cp1250."
            ) from None

    def blocks(self) -> Iterator[Block]:
        line, rest = 1, b""
        for piece in self.pieces():
            text, rest = _whole_lines(rest + piece) if piece else (_last_line(rest), b"")
            lines = range(line, line + np.count_nonzero(np.frombuffer(text, np.uint8) == 10))
            self._check(text, lines, rest)
            if text:
                yield Block(self._in_utf8(text), lines)
            line = lines.stop

    def _check(self, text: bytes, lines: range, rest: bytes) -> None:
        if b"\0" in text or b"\0" in rest:
            line = lines.start + text.partition(b"\0")[0].count(b"\n")
            raise InputError(
                f"Line {line:,} of {self.path} is not text. Save the log as CSV or Parquet."
            )
        if len(rest) > limits.LONGEST_LINE:
            raise InputError(
                f"Line {lines.stop:,} of {self.path} is over {limits.LONGEST_LINE:,} bytes long. "
                "Write one contact on each line."
            )

    def pieces(self) -> Iterator[bytes]:
        """The unpacked bytes in pieces, with an empty one last.

        Text in a known encoding comes as UTF-8.
        """
        with opened(self.path) as raw, self._unpacked(raw) as stream:
            piece = stream.read(BLOCK)
            encoding = _marked(piece) or self.encoding
            decoder = encoding and codecs.getincrementaldecoder(encoding)()
            piece, size = piece.removeprefix(codecs.BOM_UTF8), 0
            line = len(piece) / max(piece.count(b"\n") or piece.count(b"\r"), 1)
            length = int(min(max(line * BLOCK_LINES, BLOCK), 8 * BLOCK))
            while piece:
                self._check_size(size := size + len(piece), line, raw)
                try:
                    yield decoder.decode(piece).encode() if decoder else piece
                except UnicodeError:
                    raise InputError(
                        f"{self.path} is not in {encoding}. Give its `encoding`, or save it as "
                        "UTF-8."
                    ) from None
                piece = stream.read(length)
        yield b""

    def _check_size(self, size: int, line: float, raw: IO[bytes]) -> None:
        """Judges the whole file by the bytes so far and a line's length, to refuse it early."""
        whole = self._size or size * max(os.fstat(raw.fileno()).st_size / max(raw.tell(), 1), 1)
        limits.check_size(str(self.path), whole / line, whole)
        if size < 32 * BLOCK:  # later on, the rows read have taken some of the free memory
            limits.check_memory(str(self.path), whole / line)

    def _unpacked(self, raw: IO[bytes]) -> Any:
        """A stream of the file's text, out of any compression, archive or workbook."""
        start, stream = raw.read(6), raw
        raw.seek(0)
        for magic, module in ((b"\x1f\x8b", gzip), (b"BZh", bz2), (b"\xfd7zXZ", lzma)):
            stream = module.open(raw) if start.startswith(magic) else stream
        is_tar = stream.read(262).endswith(b"ustar")
        stream.seek(0)
        if is_tar:
            tar = tarfile.TarFile(fileobj=stream)
            return self._only({m.name: m.size for m in tar if m.isfile()}, tar.extractfile)
        if start.startswith(b"PK\3\4"):
            names = (archive := zipfile.ZipFile(raw)).namelist()
            if not {"[Content_Types].xml", "mimetype"} & {*names}:
                members = (member for member in archive.infolist() if not member.is_dir())
                return self._only({m.filename: m.file_size for m in members}, archive.open)
        elif not start.startswith(b"\xd0\xcf\x11\xe0"):
            return stream
        raw.seek(0)
        self.cells = self.cells or self._sheet(calamine.load_workbook(raw))
        self._size = len(self.cells)
        return io.BytesIO(self.cells)

    def _only(self, sizes: dict[str, int], open_member: Callable[[str], Any]) -> Any:
        """Opens the one file in an archive. `sizes` lists the archive's files by name."""
        names = [name for name in sizes if not re.search(r"__MACOSX|(^|/)\._", name)]
        with contextlib.suppress(RuntimeError):  # a password, or an unknown compression
            if len(names) == 1:
                self._size = sizes[names[0]]
                return open_member(names[0])
        listed = ", ".join(names[:20]) + ", ..." * (len(names) > 20)
        raise InputError(
            f"{self.path} is an archive that holds {listed or 'nothing'}. Unpack the log."
        )

    def _sheet(self, book: calamine.CalamineWorkbook) -> bytes:
        sheets = {n: book.get_sheet_by_name(n, load_merged_cells=False) for n in book.sheet_names}
        names = [name for name, sheet in sheets.items() if sheet.height]
        if names and self.sheet not in (*names, *[None] * (len(names) == 1)):
            listed = ", ".join(names)
            raise InputError(f"{self.path} has the sheets {listed}. {self._to_choose_sheet}")
        rows = sheets[self.sheet or names[0]].to_python(skip_empty_area=False) if names else []
        csv.writer(text := io.StringIO()).writerows(
            [text_of(cell).translate(ONE_LINE) for cell in row] for row in rows
        )
        return codecs.BOM_UTF8 + text.getvalue().encode()

    def _in_utf8(self, text: bytes) -> bytes:
        if text.isascii():
            return text
        try:
            return text.decode().replace("\ufeff", "").encode()
        except UnicodeError:
            self.guessed_code_page = True
        if text.decode(errors="ignore").isascii():
            return codecs.charmap_decode(text, "strict", WESTERN)[0].encode()
        # Files that were joined or edited can mix UTF-8 with a code page.
        mixed = text.decode(errors="surrogateescape")
        return re.sub("[\udc80-\udcff]", lambda m: WESTERN[ord(m[0]) & 255], mixed).encode()


def spaced_lines(blocks: Iterable[Block], most: int) -> list[str]:
    """Samples up to `most` lines of a file, at even distances through its blocks."""
    stride, passed = 1, 0
    taken: list[str] = []
    for text, lines in blocks:
        while (passed + len(lines)) // stride > most:
            stride, taken = 2 * stride, taken[::2]
        ends = np.flatnonzero(np.frombuffer(text, np.uint8) == 10)
        chosen = np.arange(-passed % stride, len(ends), stride)
        starts = np.where(chosen, ends[chosen - 1] + 1, 0)
        spans = zip(starts.tolist(), ends[chosen].tolist(), strict=True)
        taken += [text[start:end].decode() for start, end in spans]
        passed += len(lines)
    return taken


class LineNumbers:
    """The line of each row of a file, as its blocks are read."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._lines: list[Sequence[int]] = []  # of each block's rows
        self._before = [0]  # rows before each block

    def add(self, lines: Sequence[int]) -> None:
        self._lines.append(lines)
        self._before.append(self._before[-1] + len(lines))
        limits.check_size(self._name, self._before[-1])

    def where(self, row: int) -> str:
        block = bisect.bisect_right(self._before, row) - 1
        return f"Line {self._lines[block][row - self._before[block]]:,} of {self._name}"


def _marked(start: bytes) -> str | None:
    """The encoding that the first bytes show."""
    for mark, name in [*BYTE_ORDER_MARKS, (codecs.BOM_UTF8, "utf-8")]:
        if start.startswith(mark):
            return name
    if start[:2].count(0) == 1:
        return "utf-16-be" if start[0] == 0 else "utf-16-le"
    return None


def _whole_lines(text: bytes) -> tuple[bytes, bytes]:
    """The lines that are complete, and what is left."""
    if b"\r" in text:
        complete = text.rstrip(b"\r")  # a line feed may follow in the next piece
        codes = np.frombuffer(complete, np.uint8)
        if ((codes[:-1] == 13) & (codes[1:] != 10)).any():
            plain = complete.replace(b"\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
            text = plain + text[len(complete) :]
    end = _outside_quotes(text, text.rfind(b"\n") + 1)
    return text[:end], text[end:]


def _outside_quotes(text: bytes, end: int) -> int:
    """Moves the end of a block back to a line's end that is not inside a quoted cell."""
    if b'"' not in text:
        return end
    quotes, earlier = int(np.count_nonzero(np.frombuffer(text, np.uint8, end) == 34)), end
    while quotes % 2 and earlier and end - earlier < limits.LONGEST_LINE // 10:
        start = text.rfind(b"\n", 0, earlier - 1) + 1
        quotes, earlier = quotes - text.count(b'"', start, earlier), start
    return end if quotes % 2 or len(text) < BLOCK // 8 else earlier


def _last_line(rest: bytes) -> bytes:
    return rest.rstrip(b"\r\n\x1a") + b"\n" if rest.strip(b"\r\n\x1a") else b""
