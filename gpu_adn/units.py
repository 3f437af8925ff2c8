"""Sizes and times as people say them."""

import math


def readable(size: float) -> str:
    """A number of bytes as text with three digits, such as "1.25 GB"."""
    size = float(f"{size:.3g}")
    power = min(5, int(math.log10(max(size, 1)) // 3))
    return f"{size / 1000**power:.3g} {('B', 'kB', 'MB', 'GB', 'TB', 'PB')[power]}"


def duration(seconds: float) -> str:
    """A time as rounded text, such as "3 hours"."""
    for unit, length in (("days", 86_400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{max(seconds, 1):.0f} s"
