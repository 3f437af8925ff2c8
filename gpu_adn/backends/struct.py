"""A realisation's struct as Python holds it: its words, and the arrays that they point to."""

import contextlib
import functools
from collections.abc import Iterator, Mapping

import numpy as np

from gpu_adn import _native
from gpu_adn.models.parts import Kinds

WORD_BYTES = 8


@functools.cache
def layout_of(name: str) -> tuple[dict[str, int], int]:
    """Where a struct's members lie, by their dotted names, and its size. Both count words."""
    lines = (line.split() for line in _native.layouts().splitlines())
    whole, *members = next((line for line in lines if line[0].startswith(f"{name}:")), [":0"])
    places = {}
    for member, offset, its_struct in (member.split(":") for member in members):
        places[member] = start = int(offset) // WORD_BYTES
        inner = layout_of(its_struct)[0] if its_struct else {}
        places |= {f"{member}.{each}": start + place for each, place in inner.items()}
    return places, int(whole.partition(":")[2]) // WORD_BYTES


@functools.cache
def layout_with(kinds: Kinds) -> dict[str, int]:
    """A realisation's layout, with the members of these parts."""
    return LAYOUT | {
        f"{role}.{member}": LAYOUT[role] + place
        for role, kind in kinds._asdict().items()
        for member, place in layout_of(kind)[0].items()
    }


LAYOUT, WORDS = layout_of("Realisation")
SET_LAYOUT, SET_WORDS = layout_of("OutbreakSet")
SETS = "outbreaks.sets"


class Struct:
    """A kernel's struct, whose members are read and set by their dotted C++ names.

    Setting a member to an array points it at that array. A name that starts with a number, such as
    "2.process.start", is a member of that set of outbreaks.
    """

    def __init__(self, layout: Mapping[str, int]) -> None:
        self._layout, self.words = layout, np.zeros(WORDS, np.uint64)
        self.arrays: dict[str, np.ndarray] = {}
        self.changing: set[str] = set()  # the arrays that a run changes, except the network's

    def __getitem__(self, member: str) -> int:
        words, place = self._word(member)
        return int(words[place])

    def __setitem__(self, member: str, value: int | np.ndarray) -> None:
        if isinstance(value, np.ndarray):
            self.arrays[member] = value
            value = value.__array_interface__["data"][0]
        words, place = self._word(member)
        words[place] = value

    def update(self, group: object, /, **members: int | np.ndarray) -> None:
        for name, value in members.items():
            self[f"{group}.{name}"] = value

    def add_changing(self, group: object, /, **arrays: np.ndarray) -> None:
        """Sets members to arrays, and notes that a run changes those arrays."""
        self.update(group, **arrays)
        self.changing |= {f"{group}.{name}" for name in arrays}

    def place_of(self, member: str) -> int:
        """The index of a member's word, if the words of the sets follow the struct's own."""
        return self._layout[member] if member in self._layout else WORDS + _place_in_sets(member)

    @contextlib.contextmanager
    def on_host(self) -> Iterator[None]:
        """Points the members at the host's arrays for a while, instead of at a device's copies."""
        before = {member: self[member] for member in self.arrays}
        for member in before:
            self[member] = self.arrays[member]
        yield
        for member, address in before.items():
            self[member] = address

    def _word(self, member: str) -> tuple[np.ndarray, int]:
        if member in self._layout:
            return self.words, self._layout[member]
        if not member[0].isdecimal():
            raise KeyError(f"No ADN_MEMBERS names {member}. Add it in its header, and build again.")
        return self.arrays[SETS], _place_in_sets(member)


@functools.lru_cache(maxsize=4096)
def _place_in_sets(member: str) -> int:
    number, _, name = member.partition(".")
    return int(number) * SET_WORDS + SET_LAYOUT[name]
