"""Names are checked against values, and a log in doubt stops and names the option."""

import numpy as np
import pandas as pd
import pytest

import gpu_adn as adn
from tests.support import notes_of

RANDOM = np.random.default_rng(0)
ROWS = 300
A = RANDOM.integers(20, size=ROWS)
B = (A + RANDOM.integers(1, 19, ROWS)) % 20
START = np.cumsum(RANDOM.integers(1, 400, ROWS))
LENGTH = RANDOM.exponential(30, ROWS).astype(int)
DATES = pd.Timestamp("2024-03-01") + pd.to_timedelta(START, "s")


def csv(header=True, **columns):
    return pd.DataFrame(columns).to_csv(index=False, header=header)


def test_a_column_that_is_only_named_like_an_end_stops_the_reading(read):
    text = csv(writer=A, recipient=B, date=DATES, source=[f"box {k % 70}" for k in range(ROWS)])
    with pytest.raises(adn.InputError, match=r"\(source\) is named like the source.*`source`"):
        read(text)
    assert list(read(text, source="writer")["source"]) == list(A)
    assert "have no id in common" in notes_of(read(text, source="source"))


def test_dates_are_no_ends(read):
    text = csv(
        person=A, partner=B, time=LENGTH, **{"from": DATES, "to": DATES + pd.Timedelta("1h")}
    )
    with pytest.raises(adn.InputError, match="is named like the"):
        read(text)


@pytest.mark.parametrize("others", [{"cc": A}, {"duration": B}, {"owner": np.full(ROWS, 99)}])
def test_one_senders_mail_is_not_doubted_for_its_other_columns(read, others):
    assert len(read(csv(time=START, sender=np.full(ROWS, 99), recipient=B, **others))) == ROWS


@pytest.mark.parametrize(
    ("time", "other", "words"),
    [
        (LENGTH, DATES, "looks like a duration"),
        (LENGTH, RANDOM.permutation(START) + 10**9, "looks like a duration"),
        (np.arange(ROWS), DATES, "counts the rows"),
    ],
)
def test_a_time_that_is_a_duration_or_a_counter_stops_the_reading(read, time, other, words):
    text = csv(caller=A, callee=B, time=time, logged=other)
    with pytest.raises(adn.InputError, match=rf"{words}, and column 4 .*Choose with `time`"):
        read(text)
    assert read(text, time="time")["time"].max() == time.max()


def test_a_time_out_of_order_is_not_doubted_for_an_id_or_a_birthday(read):
    born = (pd.Timestamp("1980-01-01") + pd.to_timedelta(400 * A, "D")).date
    text = csv(id=3 * START, caller=A, callee=B, time=RANDOM.permutation(START), born=born)
    assert list(read(text)["time"]) == list(START)


@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize("by_source", [True, False])
@pytest.mark.parametrize("kind", ["numbers", "unix", "dates"])
def test_the_start_of_an_interval_is_the_time(read, kind, by_source, header):
    start = {"numbers": START, "unix": START + 10**9, "dates": DATES}[kind]
    end = start + (pd.to_timedelta(LENGTH, "s") if kind == "dates" else LENGTH)
    frame = pd.DataFrame({"x": A, "y": B, "first seen": start, "last seen": end})
    frame = frame.sort_values("x", kind="stable") if by_source else frame
    log = read(frame.to_csv(index=False, header=header))
    assert (list(log["time"]), list(log["target"])) == (list(start), list(B))


def test_ends_with_the_smaller_first_are_no_interval(read):
    low = RANDOM.integers(100, size=ROWS)
    high = low + RANDOM.integers(1, 4, ROWS)
    text = csv(False, t=20 * (np.arange(ROWS) // 2), i=low, j=high, c=low // 10, d=high // 10)
    assert list(read(text)["target"]) == list(high)


@pytest.mark.parametrize("words", [("up", "down"), ("1", "-1"), ("auf", "zu")])
def test_rows_that_open_and_close_a_link_stop_and_name_where(read, words):
    text = csv(
        time=np.c_[START, START + 1].ravel(), i=A.repeat(2), j=B.repeat(2), link=words * ROWS
    )
    with pytest.raises(adn.InputError, match=f"come in pairs.*`where` link={words[0]} "):
        read(text)
    log = read(text, where=f"link={words[0]}")
    assert (list(log["time"]), log.attrs["left_out"]["not_chosen"]) == (list(START), ROWS)
    assert len(read(text, where={"link": words})) == 2 * ROWS


def test_a_flag_that_does_not_alternate_is_no_closing(read):
    flag = RANDOM.choice(["call", "sms"], ROWS, p=[0.97, 0.03])
    assert len(read(csv(time=START, i=A, j=B + 20 * (START % 50), type=flag))) == ROWS


TYPED = "time,from,to,type,site\n1,a,b,call,1\nsoon,a,c,note,1\n3,b,c,SMS,2.0\n4,c,a,call,2\n"


@pytest.mark.parametrize(
    ("where", "times"),
    [
        ("type=call", [1, 4]),
        ("type=call,sms", [1, 3, 4]),
        (["type=call,sms", "site=2"], [3, 4]),
        ({"type": ["call"], 5: 2}, [4]),
        ("from=c", [4]),
    ],
)
def test_where_keeps_some_rows_in_any_format(read, where, times):
    frame = pd.DataFrame(
        [row.split(",") for row in TYPED.split()[1:]], columns=TYPED.split()[0].split(",")
    )
    for content in TYPED, frame.to_parquet(), frame.to_json(orient="records", lines=True):
        assert list(read(content, where=where)["time"]) == times


@pytest.mark.parametrize(
    ("where", "words"),
    [
        ("type=call,note", "Line 3 .*'soon'"),
        ("type=mail", r"No row .* has \['call', 'note', 'sms'\]"),
        ("tpye=call", "Did you mean 'type'"),
        ("type", "Write COLUMN=VALUE"),
    ],
)
def test_a_where_that_cannot_be_met_says_why(read, where, words):
    with pytest.raises(adn.InputError, match=words):
        read(TYPED, where=where)


def test_the_commands_take_where_and_undirected(cli, tmp_path):
    (tmp_path / "log.csv").write_text(TYPED)
    result = cli("measure log.csv --where type=call,sms --where site=2 --undirected")
    assert "Left out 2 rows that --where does not choose" in result.stderr
    assert "most 0.5" in result.stdout


def test_a_table_of_nodes_is_no_log(read):
    text = csv(
        False, id=1000 + 3 * np.arange(ROWS), group=[f"c{k}" for k in A % 6], sex=["F", "M"] * 150
    )
    with pytest.raises(adn.InputError, match="looks like a table of nodes"):
        read(text)


def test_dates_that_are_too_early_are_told_so(read):
    with pytest.raises(adn.InputError, match="'20/05/1646', and dates can only be from 1678"):
        read("date,from,to\n20/05/1646,a,b\n")
