"""How large a log may be."""

from gpu_adn.core.machine import free_memory
from gpu_adn.errors import InputError
from gpu_adn.units import readable

MOST_ROWS = 1_000_000_000
MOST_BYTES = 200 * 10**9  # of text, once decompressed
LONGEST_LINE = 10**6
LONGEST_CELL = 1000  # characters of an id
BYTES_EACH = 60  # for a row or a triangle, at the peak of reading and measuring
SMALLER = "Give a shorter period, or a part of the nodes."


def check_size(name: str, rows: float, size: float = 0) -> None:
    """Refuses a log of about so many rows and bytes of text if it is too large."""
    if size > MOST_BYTES:
        raise InputError(
            f"{name} has about {readable(size)} of text, and the limit is "
            f"{readable(MOST_BYTES)}. {SMALLER}"
        )
    if rows > MOST_ROWS:
        raise InputError(
            f"{name} has about {rows:,.0f} rows, and the limit is {MOST_ROWS:,}. {SMALLER}"
        )


def check_memory(name: str, count: float, of: str = "rows") -> None:
    if (needed := count * BYTES_EACH) > (free := free_memory()):
        raise InputError(
            f"{name} has about {count:,.0f} {of}, which need about {readable(needed)} of memory, "
            f"and {readable(free)} is free. {SMALLER}"
        )
