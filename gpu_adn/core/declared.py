"""Constants, enums and structs of kernels/rules, read from the headers that declare them."""

import functools
import importlib.util
import re
from enum import IntEnum
from pathlib import Path
from typing import Any

# Beside the compiled module, so that Python and both executors go by the same headers.
KERNELS = (
    Path(getattr(importlib.util.find_spec("gpu_adn._native"), "origin", "")).parent / "kernels"
)
MEMBER = re.compile(r"^  (?!static|return|using)(?:const |struct )?(\w+)(\*?) (\w+);", re.MULTILINE)


@functools.cache
def _text() -> str:
    headers = sorted((KERNELS / "rules").rglob("*.hpp"))
    return re.sub(r" *//.*", "", "\n".join(path.read_text("utf-8") for path in headers))


def _found(pattern: str, name: str) -> re.Match[str]:
    if not (match := re.search(pattern, _text(), re.MULTILINE | re.DOTALL)):
        raise LookupError(f"No header in {KERNELS} declares {name}. Install gpu-adn again.")
    return match


def constant(name: str) -> int:
    """A constant of the headers, which is written as a number or as a number shifted left."""
    match = _found(rf"^constexpr \w+ {name} = (0x[\da-f]+|\d+)u?l*(?: << (\d+))?;", name)
    return int(match[1], 0) << int(match[2] or 0)


def enum(name: str) -> Any:
    values, value = {}, -1
    body = _found(rf"^enum {name} : \w+ {{(.*?)}};", name)[1]
    for member, given in re.findall(r"(\w+)(?: = (\d+))?", body):
        values[member] = value = int(given) if given else value + 1
    return IntEnum(name, values)


@functools.cache
def struct(name: str) -> tuple[dict[str, int], int]:
    """Where its 64-bit members lie, by their dotted names, and its size. Both count words."""
    if name == "Slot":
        return {}, constant("PART_BYTES") // 8
    base, body = _found(rf"^struct {name}(?: : (\w+))? {{(.*?)^}};", name).groups()
    inherited, end = struct(base) if base else ({}, 0)
    places, halves = dict(inherited), 2 * end
    for kind, pointer, member in MEMBER.findall(body.partition("private:")[0]):
        if kind == "u32" and not pointer:
            halves += 1
            continue
        places[member] = start = (halves + 1) // 2
        inner, size = ({}, 1) if pointer or kind == "u64" else struct(kind)
        places |= {f"{member}.{each}": start + place for each, place in inner.items()}
        halves = 2 * (start + size)
    return places, (halves + 1) // 2
