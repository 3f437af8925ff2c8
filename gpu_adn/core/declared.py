"""Constants and enums of kernels/rules, read from the headers that declare them."""

import functools
import importlib.util
import re
from enum import IntEnum
from pathlib import Path
from typing import Any

# The kernels' sources, as installed beside the compiled module. Python and both executors so go by
# the same headers.
KERNELS = (
    Path(getattr(importlib.util.find_spec("gpu_adn._native"), "origin", "")).parent / "kernels"
)


@functools.cache
def _text() -> str:
    """The text of all the rules' headers, without comments."""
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
    """An enum of the headers, as an `IntEnum`."""
    values, value = {}, -1
    body = _found(rf"^enum {name} : \w+ {{(.*?)}};", name)[1]
    for member, given in re.findall(r"(\w+)(?: = (\d+))?", body):
        values[member] = value = int(given) if given else value + 1
    return IntEnum(name, values)
