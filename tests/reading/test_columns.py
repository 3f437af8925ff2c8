import contextlib
import itertools

import numpy as np
import pandas as pd
import pytest

import gpu_adn as adn
from tests.support import outside_file


def chosen(log, **options):
    columns = adn.read_log(log, quiet=True, **options).attrs["columns"]
    return columns["time"][0], columns["source"], columns["target"]


def contacts(rows=400, nodes=40, span=10_000, start=0, apart=0):
    """The columns of a made-up log, in order of time. With `apart`, no caller is ever called.

    t, i and j are the time and the ends. The others are decoys: w is a weight, d a duration, n the
    row's number, and c and k are the classes of the ends.
    """
    random = np.random.default_rng(rows + nodes + span)
    source = random.integers(nodes, size=rows)
    target = (source + random.choice([-2, -1, 1, 2], rows)) % nodes + apart
    return {
        "t": np.sort(random.integers(span, size=rows)) + start,
        "i": source,
        "j": target,
        "w": np.ones(rows, int),
        "d": random.integers(300, size=rows),
        "n": np.arange(rows),
        "c": source % 3,
        "k": target % 3,
    }


def unnamed(columns, order):
    return pd.DataFrame(np.column_stack([columns[name] for name in order]))


def positions(order):
    return order.index("t") + 1, *sorted(order.index(end) + 1 for end in "ij")


@pytest.mark.parametrize("order", ["tij", "ijt", "itj", "ijwt", "tijd", "tdij", "tijck"])
def test_columns_are_found_from_the_data(tmp_path, order):
    unnamed(contacts(), order).to_csv(tmp_path / "log", sep=" ", header=False, index=False)
    assert chosen(tmp_path / "log") == positions(order)


def test_a_thin_sample_of_a_real_log_is_still_clear():
    table = pd.read_csv(outside_file("contact-logs/SFHH_tij.dat.gz"), sep=r"\s+", header=None)
    assert chosen(table[::300]) == (1, 2, 3)


@pytest.mark.parametrize("order", ["tij", "ijt", "ijtd", "ntij", "tdij"])
def test_a_guess_is_right_or_is_not_made(order):
    made = 0
    cases = itertools.product([8, 300], [10, 1000], [10, 1000], [0, 15 * 10**8], [0, 1000], "tij")
    for rows, nodes, span, start, apart, sorted_by in cases:
        columns = contacts(rows, nodes, span, start, apart)
        moved = np.argsort(columns[sorted_by], kind="stable")
        table = unnamed(columns | {name: columns[name][moved] for name in "tijd"}, order)
        with contextlib.suppress(adn.InputError):
            found = chosen(table)
            assert found == positions(order), (rows, nodes, span, start, apart, sorted_by)
            made += 1
    assert made > 10


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 2 3\n2 3 1\n3 1 2\n", "`time`, `source`, `target`"),
        ("a,b,1\n" * 9, "`time`"),
        ("start,sent,from,to\n1,2,a,b\n", r"column 1 \(start\) or column 2 \(sent\).*`time`"),
        ("t,caller id,caller name,callee\n1,2,a,b\n", "`source`"),
        ("timestamp,caller,duration\n1,2,3\n2,3,2\n", "Give `target`"),
    ],
)
def test_ambiguous_columns_stop_and_name_the_option(tmp_path, text, message):
    (tmp_path / "log").write_text(text)
    with pytest.raises(adn.InputError, match=message):
        adn.read_log(tmp_path / "log")


def test_columns_are_given_by_name_or_position():
    frame = pd.DataFrame({"from": [1], "to": [2], "time": [3], "Ended": [4]})
    assert chosen(frame, time="ended", source="2", target=1) == (4, 2, 1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time": "tiem"}, "Did you mean 'time'"),
        ({"time": 0}, "from 1 to 3"),
        ({"target": "4"}, "from 1 to 3"),
        ({"source": 1, "target": "from"}, "one column"),
    ],
)
def test_a_wrong_column_is_refused(options, message):
    with pytest.raises(adn.InputError, match=message):
        adn.read_log(pd.DataFrame({"from": [1], "to": [2], "time": [3]}), **options)
