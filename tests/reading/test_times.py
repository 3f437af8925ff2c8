import datetime

import numpy as np
import pandas as pd
import pytest

import gpu_adn as adn


@pytest.fixture
def times(tmp_path):
    def times(*cells, **options):
        path = tmp_path / "log.csv"
        path.write_text("time;from;to\n" + "".join(f"{cell};a;b\n" for cell in cells), "utf-8")
        return adn.read_log(path, **options)["time"].tolist()

    return times


@pytest.mark.parametrize(
    "cell",
    [
        "2024-03-25 14:05:00",
        "2024-03-25T14:05",
        "2024/3/25 14:05:00.000",
        "2024-03-25T14:05:00Z",
        "2024-03-25 16:35:00+02:30",
        "2024-03-26 00:05:00 +1000",
        "2024-03-25 09:05-05",
        "25.03.2024 14:05",
        "25/03/24 14:05",
        "3/25/2024 2:05 PM",
        "3/25/24, 2:05:00\u202fp.m.",
        "25-Mar-24 14:05",
        "March 25th, 2024 at 2:05pm",
        "Mon Mar 25 14:05:00 2024",
        "Mon, 25 Mar 2024 14:05:00 GMT",
    ],
)
def test_dates_are_read_as_people_write_them(times, cell):
    assert times(cell) == [datetime.datetime(2024, 3, 25, 14, 5)]


def test_rows_may_differ_in_how_much_of_the_clock_they_give(times):
    cells = [
        "2024-01-01",
        "2024-01-01 9:30",
        "2024-01-01 10:00:01.5",
        "2024-01-02 0:00:00.000000001",
    ]
    assert times(*cells) == list(map(pd.Timestamp, cells))


def test_twelve_is_midnight_or_noon(times):
    assert [t.hour for t in times("2024-01-01 12:10 AM", "2024-01-01 12:10 PM")] == [0, 12]


def test_one_row_settles_day_against_month_for_all(times):
    assert times(*["01/02/2024"] * 300, "13/02/2024")[0] == datetime.datetime(2024, 2, 1)
    assert times(*["01/02/2024"] * 300, "02/13/2024")[0] == datetime.datetime(2024, 1, 2)


@pytest.mark.parametrize(
    ("cells", "option", "readings"),
    [
        (["01/01/2024", "01/02/2024"], "date_format", {"dmy": "2024-02-01", "mdy": "2024-01-02"}),
        (["01-01-01", "15-02-24"], "date_format", {"dmy": "2024-02-15", "ymd": "2015-02-24"}),
        (["1", "3.920"], "decimal", {".": 3.92, ",": 3920}),
        (["1", "3,920"], "decimal", {".": 3920, ",": 3.92}),
    ],
)
def test_a_time_with_two_readings_stops_and_names_the_option(times, cells, option, readings):
    with pytest.raises(adn.InputError, match=rf"Line 3 .*`{option}`"):
        times(*cells)
    for value, expected in readings.items():
        expected = pd.Timestamp(expected) if option == "date_format" else expected
        assert times(*cells, **{option: value})[1] == expected


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1,5", "3,920"], [1.5, 3.92]),
        (["0,500", "3,920"], [0.5, 3.92]),
        (["3.920", "1.234.567"], [3920, 1234567]),
        (["1\u00a0234,5"], [1234.5]),
        (["-2", ".5", "1e3"], [-2, 0.5, 1000]),
        (["0.30000000000000004"], [0.1 + 0.2]),
        (["1700000000000000001", "1700000000000000002"], [17 * 10**17 + 1, 17 * 10**17 + 2]),
    ],
)
def test_numbers_keep_their_value(times, cells, expected):
    assert times(*cells) == expected


@pytest.mark.parametrize(
    "cells",
    [
        ("13/02/2024", "02/13/2024"),
        ("2024-02-28", "2024-02-30"),
        ("2024-02-28 10:00", "2024-02-28 25:00"),
        ("2024-02-28 10:00", "2024-02-28 11:00Z"),
        ("2024-02-28", "9999-12-31"),
        ("2024-02-28", "45350"),
        ("45350", "2024-02-28"),
        ("1.5", "2,5"),
    ],
)
def test_a_time_unlike_the_others_is_a_broken_row(times, cells):
    with pytest.raises(adn.InputError, match=f"Line 3 .*'{cells[1]}'"):
        times(*cells)


def test_numbers_become_dates_on_request(times, capsys):
    assert times("20240325") == [datetime.datetime(2024, 3, 25)]
    assert "`date_format` number" in capsys.readouterr().err
    assert times("20240325", date_format="number") == [20240325]
    assert times("20240325", date_format="%Y%m%d") == [datetime.datetime(2024, 3, 25)]
    assert times("86400.25", date_format="unix") == [pd.Timestamp("1970-01-02 00:00:00.25")]


@pytest.mark.parametrize(
    "options",
    [{"date_format": "dd/mm"}, {"date_format": "%Q"}, {"decimal": ";"}, {"encoding": "x"}],
)
def test_a_wrong_option_is_named(times, options):
    with pytest.raises(adn.InputError, match=f"`{next(iter(options))}` is"):
        times("1", **options)


@pytest.mark.parametrize(
    "text",
    [
        "Date,From,To,Time,Duration\n2024-03-25,a,b,14:05,00:01:20\n",
        "2024-03-25 14:05:00 a b\n",
        "3/25/2024 2:05 PM a b\n",
        "time from to\n2024-03-25 14:05:00 a b\n",
    ],
)
def test_a_day_and_a_clock_in_columns_of_their_own_make_one_time(tmp_path, text):
    (tmp_path / "log").write_text(text)
    log = adn.read_log(tmp_path / "log")
    assert log.iloc[0].tolist() == [datetime.datetime(2024, 3, 25, 14, 5), "a", "b"]


@pytest.mark.parametrize(
    "columns",
    [
        {"time": pd.to_datetime(["2024-03-25 15:05"]).tz_localize("Europe/Paris")},
        {"time": np.array(["2024-03-25T14:05"], "datetime64[s]")},
        {"time": pd.Series([datetime.datetime(2024, 3, 25, 14, 5)], dtype=object)},
        {"date": [datetime.date(2024, 3, 25)], "time": [datetime.time(14, 5)]},
        {"date": pd.to_datetime(["2024-03-25"]), "time": ["14:05"]},
    ],
)
def test_a_frames_dates_come_out_in_one_type(columns):
    time = adn.read_log(pd.DataFrame({**columns, "from": ["a"], "to": ["b"]}))["time"]
    assert time.dtype == "datetime64[ns]"
    assert time[0] == datetime.datetime(2024, 3, 25, 14, 5)
