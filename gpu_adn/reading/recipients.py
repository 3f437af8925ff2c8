"""Cells that hold several ids, or an address beside a name."""

import re
from collections.abc import Collection

from gpu_adn.reading.cells import BETWEEN_IDS

SIGNS = re.compile(rf"[,;|<\[{{{BETWEEN_IDS}]|^mailto:|^\d+ \d|@[^\s@]* (?:[^\s@]*@|\()")
PIECE = re.compile(rf'((?:"[^"]*"|[^<,;|{BETWEEN_IDS}])*+)(?:<([^<>]*)>|(.))')
DECIMAL = re.compile(r"-?\d+,(?:0+|\d+[eE]\+\d+)")
EMPTY_GROUP = re.compile(r"[^,;<@]*:\s*;")  # such as undisclosed-recipients:;
AROUND = " []{}'\""


def ids_in(odd: list[str], cells: set[str], sources: Collection[str]) -> dict[str, list[str]]:
    """The ids in each of the `odd` cells, which are those that hold one of the SIGNS.

    `cells` has every cell of both ends, and `sources` those of the sources. A sign always separates
    addresses, and separates other ids if no source holds it. A comma may also belong to a name, so
    it separates only if some of the pieces are ids of their own, or all are numbers.
    """
    signs = {*";|,"} - {*"".join(sources)}
    pieces = {piece.strip(AROUND) for cell in odd if "," in cell for piece in cell.split(",")}
    if not (pieces & cells or all(map(str.isdigit, pieces))):
        signs -= {","}
    if not any(" " in cell for cell in sources) and {*" ".join(odd).split()} <= cells:
        signs |= {" "}
    between = re.compile(f"[{BETWEEN_IDS}{''.join(signs)}]")
    listed = all(cell[0] in "[{" for cell in odd) and not {*"[{"} & {*"".join(sources)}

    def split_up(cell: str) -> list[str]:
        if EMPTY_GROUP.fullmatch(cell):
            found = []
        elif "@" in cell or (cell.endswith(">") and not cell.startswith("<")):
            found = _addresses(cell.replace("mailto:", ""))
        elif listed or (between.search(cell) and not DECIMAL.fullmatch(cell)):
            found = between.split(cell)
        else:
            return [cell]
        return [*dict.fromkeys(filter(None, (piece.strip(AROUND) for piece in found)))] or [""]

    return {cell: split_up(cell) for cell in odd}


def _addresses(cell: str) -> list[str]:
    """The addresses in a cell such as "Doe, Jo <jo@a.org>; al@b.org".

    The text before an address in angle brackets, back to the last address or semicolon, is a name
    and is dropped.
    """
    found: list[str] = []
    waiting: list[str] = []
    for piece, address, sign in PIECE.findall(re.sub(r"\([^()]*\)", "", cell) + ";"):
        if address:
            found, waiting = [*found, address], []
            continue
        words = piece.split()
        waiting += words if all("@" in word for word in words) else [piece]
        if "@" in piece or sign != ",":
            found, waiting = found + waiting, []
    return found
