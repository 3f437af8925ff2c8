"""A value in a process's table: a number, or arithmetic on numbers, parameters and durations.

The text is parsed here, and is never run as code.
"""

import functools
import math
import operator
import re
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from gpu_adn.core.checks import Number, refuse_quoted, shown
from gpu_adn.core.durations import SECONDS, TERM, StepLength, checked_duration, is_duration
from gpu_adn.errors import InputError, unknown

Expression = float | str
NUMBER = re.compile(r"([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
TOKEN = re.compile(rf"{NUMBER.pattern}(?![\w.])|[^\s*/+()-]+|\S")
FACTOR = Number(0, 1e15)
# Each operator's rank, of which the higher binds first, and its function.
OPERATORS = {
    "+": (1, operator.add),
    "-": (1, operator.sub),
    "*": (2, operator.mul),
    "/": (2, operator.truediv),
}


def checked_expression(place: str, given: Any, check: Number = FACTOR) -> Expression:
    """Checks a number or an expression. Text gets one space on either side of each operator."""
    if not isinstance(given, str):
        return check(place, given)
    refuse_quoted(place, given)
    if _in_postfix(given) is None:
        raise InputError(
            f"In {place!r}: {shown(given)} is not understood. Give numbers and parameters, joined "
            "by + - * / and brackets, as in 'transmission * (1 - caution)'."
        )
    return _joined(_tokens(given))


def checked_time(place: str, given: Any, check: Number = FACTOR) -> Expression:
    """Checks an expression that counts steps, and so may be a duration in any spelling."""
    if is_duration(given):
        return checked_duration(place, given)
    return checked_expression(place, given, check)


def names_in(given: Any) -> list[str]:
    is_text = isinstance(given, str) and not is_duration(given)
    return [token for token in _tokens(given) if token.isidentifier()] if is_text else []


def is_product(given: Expression) -> bool:
    return not isinstance(given, str) or {*"+-/("}.isdisjoint(_tokens(given))


def has_duration(given: Any) -> bool:
    return is_duration(given) or (isinstance(given, str) and any(map(is_duration, _tokens(given))))


def counted_in_steps(place: str, given: Any, step: StepLength) -> Any:
    """An expression with each of its durations as a number of steps."""
    if is_duration(given) or not has_duration(given):
        return step.steps(place, given)
    return _joined(tuple(str(step.steps(place, token)) for token in _tokens(given)))


def power_of_time(given: Any, durations: Collection[str]) -> int:
    """The power of time in an expression's unit: 1 for a duration, and -1 for a rate.

    `durations` names the parameters that are durations. A sum takes its highest power.
    """
    if not isinstance(given, str) or is_duration(given):
        return int(is_duration(given))
    stack: list[int] = []
    for token in _in_postfix(given) or ():
        if token not in OPERATORS:
            stack.append(is_duration(token) or token in durations)
            continue
        right, left = stack.pop(), stack.pop()
        stack.append({"*": left + right, "/": left - right}.get(token, max(left, right, key=abs)))
    return stack[0]


def check_names(place: str, given: Any, parameters: Mapping[str, float]) -> None:
    for name in names_in(given):
        if name not in parameters:
            raise InputError(f"In {place!r}: {unknown('parameter', name, parameters)}")


def value_of(given: Expression, parameters: Mapping[str, Any]) -> Any:
    """An expression's value, which is an array if any parameter that it uses is one."""
    if not isinstance(given, str):
        return given
    stack: list[Any] = []
    for token in _in_postfix(given) or ():
        if token not in OPERATORS:
            stack.append(parameters[token] if token.isidentifier() else float(token))
            continue
        right = stack.pop()
        if token == "/" and not np.all(right):
            raise InputError(
                f"{given!r} divides by zero{with_values(given, parameters)}. Give other values."
            )
        stack.append(OPERATORS[token][1](stack.pop(), right))
    (value,) = stack
    if isinstance(value, np.ndarray):
        return np.where(np.isnan(value), 0.0, value)
    return 0.0 if math.isnan(value) else value  # 0 times what has overflowed


def checked_value(
    place: str, given: Expression, parameters: Mapping[str, Any], check: Number
) -> float:
    """An expression's value. If the expression is just a parameter, an error names that."""
    value = value_of(given, parameters)
    if isinstance(given, str) and given in parameters:
        return check(given, value)
    try:
        return check(place, value)
    except InputError as error:
        source = f" It is {given!r}{with_values(given, parameters)}." * isinstance(given, str)
        raise InputError(f"{error}{source}") from None


def with_values(given: Expression, parameters: Mapping[str, Any]) -> str:
    """The values of an expression's parameters, as the end of a sentence."""
    values = {name: parameters[name] for name in names_in(given)}
    told = [f"{n} as scheduled" if np.ndim(v) else f"{n} {v:g}" for n, v in values.items()]
    return ", with " * bool(told) + ", ".join(told)


@functools.lru_cache(maxsize=1024)
def _tokens(text: str) -> tuple[str, ...]:
    plain = text.replace("×", "*").replace("−", "-")
    return tuple(match[0] for match in TOKEN.finditer(plain))


def _joined(tokens: tuple[str, ...]) -> str:
    return " ".join(tokens).replace("( ", "(").replace(" )", ")")


def _is_operand(token: str) -> bool:
    is_time = is_duration(token) and all(unit.lower() in SECONDS for _, unit in TERM.findall(token))
    return token.isidentifier() or bool(NUMBER.fullmatch(token)) or is_time


@functools.lru_cache(maxsize=1024)
def _in_postfix(text: str) -> tuple[str, ...] | None:
    """The tokens with each operator after its operands, or None if the text is no expression."""
    done, waiting, wants_operand = [], ["("], True
    for token in (*_tokens(text), ")"):
        if not waiting:
            return None
        if wants_operand and token == "(":
            waiting.append(token)
        elif wants_operand and _is_operand(token):
            done.append(token)
            wants_operand = False
        elif not wants_operand and token in (*OPERATORS, ")"):
            rank = OPERATORS[token][0] if token in OPERATORS else 0
            while waiting[-1] != "(" and OPERATORS[waiting[-1]][0] >= rank:
                done.append(waiting.pop())
            if wants_operand := token != ")":
                waiting.append(token)
            else:
                waiting.pop()
        else:
            return None
    return None if waiting else tuple(done)
