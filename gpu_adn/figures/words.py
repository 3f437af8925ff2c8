"""Names and values as they are written in a figure."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from gpu_adn.variables import AXES, VARIABLES

SYMBOLS = {
    "nodes": "$N$",
    "p_triangle": r"$p_\Delta$",
    "delta": r"$\delta$",
    "p_delete": "$p_d$",
    "memory": "$c$",
    "gamma": r"$\gamma$",
    "epsilon": r"$\epsilon$",
    "eta": r"$\eta$",
    "contacts": "$m$",
    "memory_exponent": r"$\beta$",
    "module_size": "$S$",
    "p_inside": "$q$",
    "gap_shape": "$K$",
    "p_random": "$p_r$",
}
DIGITS = 3  # significant digits of a value in a legend or on an axis
LEADS = {"state": "", "point": "point "}  # what precedes these values, in place of "name = "
TITLES = {
    "mean_degree": r"mean degree $\langle k \rangle$",
    "clustering": "clustering $C$",
    "clustering_under_removal": "clustering $C$",
    "degree": "degree $k$",
    "degree_distribution": "$P(k)$",
    "weight": "weight $w$",
    "weight_distribution": "$P(w)$",
    "overlap_by_weight": r"mean overlap $\langle O \rangle$",
    "cumulative_weight": r"cumulative weight $P_\mathrm{cum}(w)$",
    "removed": "share of links removed $f_O$",
    "community_sizes": "communities of that size",
    "process_time": "time since the start (steps)",
    "t50": r"$t_{50\%}$ (steps)",
    "peak": "peak share of carriers",
    "visited": "nodes reached",
    "p_triangle": r"triangle probability $p_\Delta$",
    "delta": r"reinforcement $\delta$",
    "p_delete": "deletion probability $p_d$",
}
RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
# An invisible prefix for a label that starts with an underscore, which a legend would leave out.
GUARD = "\N{ZERO WIDTH SPACE}"


def literal(text: object) -> str:
    """Escapes a user's text, so that Matplotlib does not read it as mathematics."""
    return str(text).replace("$", r"\$")


def guarded(label: str) -> str:
    return GUARD + label if label.startswith("_") else label


def title_of(name: str) -> str:
    """The title of the axis that shows a variable, a coordinate or a parameter."""
    if name in TITLES:
        return TITLES[name]
    if declared := VARIABLES.get(name) or AXES.get(name):
        return declared.long_name + (f" ({declared.units})" if declared.units else "")
    return f"{name} {SYMBOLS.get(name, '')}".rstrip()


def value_text(value: Any, digits: int = DIGITS) -> str:
    value = np.asarray(value).item()
    if isinstance(value, int):
        return f"{value:,}"
    if not isinstance(value, float):
        return literal(value)
    if 0 < abs(value) < 1e-3:
        return scientific(value, digits)
    return f"{value:,.0f}" if 10**digits <= abs(value) < 1e9 else f"{value:.{digits}g}"


def digits_for(values: Any) -> int:
    """The fewest digits that tell some values apart."""
    distinct = {*np.ravel(values).tolist()}
    fitting = (
        n for n in range(DIGITS, 17) if len({value_text(v, n) for v in distinct}) == len(distinct)
    )
    return next(fitting, 17)


def scientific(value: float, digits: int = 6) -> str:
    """A number written like 5×10⁻⁵, in plain characters: typeset mathematics is slow to draw."""
    factor, power = f"{value:.{digits - 1}e}".split("e")
    factor = "" if float(factor) == 1 else f"{float(factor):.{digits}g}×"
    return f"{factor}10{str(int(power)).translate(RAISED)}"


def settings_text(
    values: Mapping[Any, Any], names: Iterable[str], among: Sequence[Any] = ()
) -> str:
    """The named values as text, such as "δ = 1, N = 500". A state goes by its name alone.

    Numbers are rounded, but not so far that two of the settings `among` would read alike.
    """
    return ", ".join(
        LEADS.get(name, f"{SYMBOLS.get(name, name)} = ")
        + value_text(values[name], digits_for([np.asarray(each[name]).item() for each in among]))
        for name in names
    )


def counted(number: int, thing: str) -> str:
    return f"{number:,} {thing}{'' if number == 1 else 's'}"
