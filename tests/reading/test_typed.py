"""JSON, Parquet and Arrow: only the columns in use matter, and each file keeps its types."""

import datetime
import json
from decimal import Decimal

import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import parquet

import gpu_adn as adn

OBJECTS = [{"time": k, "from": k % 3, "to": {"id": 3 + k % 2}} for k in range(6)]
EXPECTED = [(k, k % 3, 3 + k % 2) for k in range(6)]
ODD = [float("nan"), "text", 10**30, [1, "a"], {"a": {"b": {"c": 1}}}, None]
FIRST = {"time": [1, 2], "source": [7, 8], "target": [8, 9]}


def rows(log):
    return list(log.itertuples(index=False, name=None))


def lines(objects):
    return "".join(json.dumps(each) + "\n" for each in objects)


@pytest.mark.parametrize(
    "text",
    [
        "# export\n\n// of March\n" + lines(OBJECTS[:3]) + "# more\n" + lines(OBJECTS[3:]),
        lines(each | {"note": odd} for each, odd in zip(OBJECTS, ODD, strict=True)),
        lines(each | {"from": str(each["from"])} if each["time"] % 2 else each for each in OBJECTS),
        json.dumps(OBJECTS),
        "\ufeff" + json.dumps(OBJECTS, indent=2),
        "\n".join(json.dumps(each, indent=1) for each in OBJECTS),
        json.dumps({"name": "chat", "nodes": [{"id": 1}], "messages": OBJECTS}),
        json.dumps(EXPECTED),
    ],
    ids=range(8),
)
def test_json_is_read_as_programs_write_it(read, text):
    given = {"time": 1, "source": 2, "target": 3} if text.startswith("[[") else {}
    assert rows(read(text, **given)) == EXPECTED


def test_a_broken_array_is_reported_with_its_line(read):
    with pytest.raises(adn.InputError, match=r"Line 3 .* cannot be read"):
        read(json.dumps(OBJECTS, indent=0).replace("0,", "0,,", 1))


def folder_of(folder, *tables):
    for number, table in enumerate(tables):
        parquet.write_table(pa.table(table), folder / f"{number}.parquet")
    return folder


def test_a_column_that_is_not_used_never_stops_the_reading(tmp_path):
    odd = {
        "text": pa.array([b"\xff", b"a"]).view(pa.string()),
        "year": pa.array([10**15, 0], pa.timestamp("ms")),
        "zone": pa.array([0, 0], pa.timestamp("s", "Nowhere/Land")),
        "map": pa.array([[("a", 1)], []], pa.map_(pa.string(), pa.int8())),
    }
    for log in pa.table(FIRST | odd), folder_of(tmp_path, FIRST | odd) / "0.parquet":
        assert rows(adn.read_log(log)) == [(1, 7, 8), (2, 8, 9)]


def test_the_files_of_a_folder_keep_their_own_types(tmp_path):
    days, clocks = [datetime.date(2024, 3, 1)] * 2, [datetime.datetime(2024, 3, 2, 14, 5)] * 2
    later = {"note": ["x", None], "target": ["7", "44"], "source": ["007", "0044"], "time": clocks}
    log = adn.read_log(folder_of(tmp_path, FIRST | {"time": days, "note": [None, None]}, later))
    assert list(log["source"]) == ["7", "8", "007", "0044"]
    assert list(log["time"]) == [pd.Timestamp(each) for each in (*days, *clocks)]


@pytest.mark.parametrize(
    ("later", "words"),
    [
        ({"time": [3], "source": [1]}, "1.parquet lacks the column 'target'"),
        (FIRST | {"time": [datetime.datetime(2024, 3, 2)] * 2}, "Row 1 of .*1.parquet"),
    ],
)
def test_a_file_that_does_not_fit_the_others_is_named(tmp_path, later, words):
    with pytest.raises(adn.InputError, match=words):
        adn.read_log(folder_of(tmp_path, FIRST, later))


def test_empty_and_stray_files_do_no_harm_and_export_takes_the_folder(tmp_path, cli):
    (folder := tmp_path / "parts").mkdir()
    folder_of(folder, {"other": pa.array([], pa.int8())}, FIRST)
    for name, content in {"_SUCCESS": "", "README.md": "# Calls", "2.parquet": ""}.items():
        (folder / name).write_text(content)
    assert "Skipped 2 files" in " ".join(adn.read_log(folder).attrs["notes"])
    assert adn.export.to_scipy(folder).sum() == 4
    assert cli("export parts --out log.csv").exit_code == 0
    (folder / "3.parquet").write_text("cut short")
    with pytest.raises(adn.InputError, match=r"3\.parquet is damaged"):
        adn.read_log(folder)


def test_partition_keys_stay_text(tmp_path):
    frame = pd.DataFrame({"time": [1, 2], "source": ["007", "7"], "target": ["a b", "c"]})
    frame.to_parquet(tmp_path, partition_cols=["source", "target"])
    assert rows(adn.read_log(tmp_path)) == rows(frame)


def test_decimal_ids_are_numbers(read):
    ids = {end: [Decimal(f"{k}.00") for k in FIRST[end]] for end in ("source", "target")}
    frame = pd.DataFrame(FIRST | ids)
    for log in read(frame.to_parquet()), adn.read_log(frame):
        assert rows(log) == [(1, 7, 8), (2, 8, 9)]


@pytest.mark.parametrize(
    "index", [pd.RangeIndex(1, 3, name="time"), pd.DatetimeIndex(["2024-03-01", "2024-03-02"])]
)
def test_the_time_may_be_the_index_that_pandas_saved(read, index):
    frame = pd.DataFrame(FIRST, index).drop(columns="time")
    assert list(read(frame.to_parquet())["time"]) == list(index)
