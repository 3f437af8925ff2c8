"""Logs are read by what their columns mean. The layouts are those of public logs."""

import datetime
import gzip
import io
import tarfile

import networkx as nx
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from pyarrow import feather

import gpu_adn as adn
from tests.support import notes_of, outside_file

MOMENT = datetime.datetime(2024, 3, 25, 14, 5)


def pairs(log):
    return list(zip(log["source"], log["target"], strict=True))


def counts(log):
    graph = nx.Graph(pairs(log))
    return len(graph), len(log), graph.number_of_edges()


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("link_up_down.tsv", {"where": "5=up"}),
        ("source_is_no_end.csv", {"source": "Author"}),
        ("gap_as_time.csv", {}),
        ("commented.jsonl", {}),
        ("unused_key.jsonl", {}),
        ("array.json", {}),
        ("interval.txt", {}),
    ],
)
def test_reference_files_have_their_nodes_events_and_links(name, options):
    assert counts(adn.read_log(outside_file(f"faults/files/{name}"), **options)) == (6, 24, 11)


@pytest.mark.parametrize(
    ("name", "out", "into"),
    [
        ("direction", "Outgoing", "Incoming"),
        ("type", "OUT", "in"),
        ("direction", "dialled", "missed"),
        ("event", "sms_sent", "smsReceived"),
        ("x", "Outbound call", "Call (inbound)"),
        ("dir", "O", "I"),
        ("record", "MOC", "MTC"),
        ("is_outgoing", "True", "False"),
        ("incoming", "0", "1"),
        ("is_from_me", "1", "0"),
    ],
)
def test_incoming_rows_are_turned_round(read, name, out, into):
    log = read(f"time,other,user,{name}\n1,b,a,{out}\n2,c,a,{into}\n3,c,b,\n4,,b,\n")
    assert pairs(log) == [("a", "b"), ("c", "a")]
    assert log.attrs["left_out"] == {"missing_ends": 1, "no_direction": 1, "self_contacts": 0}


@pytest.mark.parametrize(
    ("name", "values"),
    [("in_group", "10"), ("missed", "10"), ("status", ["sent", "rejected"]), ("direction", "NE")],
)
def test_a_column_that_only_sounds_like_a_direction_turns_nothing(read, name, values):
    text = f"time,i,j,{name}\n" + "".join(f"1,a,b,{value}\n" for value in values)
    assert pairs(read(text)) == [("a", "b")] * 2


def test_codes_of_a_direction_must_be_explained(read):
    text = "time,user,other,direction\n1,a,b,2\n2,a,c,1\n3,b,c,3\n"
    with pytest.raises(adn.InputError, match=r"Line 2 .*direction '2'.*`direction`"):
        read(text)
    assert pairs(read(text, direction="direction=1,3")) == [("a", "b"), ("c", "a"), ("c", "b")]
    assert pairs(read(text, direction="none")) == [("a", "b"), ("a", "c"), ("b", "c")]


def test_a_header_that_names_the_caller_outranks_a_direction(read, cli, tmp_path):
    text = "time,caller,callee,direction\n1,a,b,inbound\n2,a,b,outbound\n"
    assert pairs(log := read(text)) == [("a", "b")] * 2
    assert "`direction`" in notes_of(log)
    assert pairs(read(text.replace("caller,callee", "user,dest"))) == [("b", "a"), ("a", "b")]
    assert pairs(read(text, direction=4)) == [("b", "a"), ("a", "b")]
    assert cli("measure log.dat --direction direction --mutual").exit_code == 0


@pytest.mark.parametrize(
    "header", ["to_account,from_account", "followee,follower", "peer,owner", "reply_to,author"]
)
def test_a_header_says_which_end_is_which_in_any_order(read, header):
    assert pairs(read(f"time,{header}\n1,b,a\n2,c,a\n")) == [("a", "b"), ("a", "c")]


@pytest.mark.parametrize(
    ("cell", "ids"),
    [
        ("b@x.org, c@x.org;b@x.org", ["b@x.org", "c@x.org"]),
        ("b@x.org c@x.org", ["b@x.org", "c@x.org"]),
        ("Roth, Ida <b@x.org>, Vik, Jon <c@x.org>", ["b@x.org", "c@x.org"]),
        ('"Roth, Ida; PhD" <b@x.org>; c@x.org', ["b@x.org", "c@x.org"]),
        ("c@x.org, Roth, Ida <b@x.org>", ["c@x.org", "b@x.org"]),
        ("old@x.org <b@x.org>, o'neil@x.org,", ["b@x.org", "o'neil@x.org"]),
        ("staff; <b@x.org>", ["staff", "b@x.org"]),
        ("['b@x.org', 'c@x.org']", ["b@x.org", "c@x.org"]),
        ("Ida Roth <+4477>", ["+4477"]),
        ("Roth, Ida; Vik, Jon", ["Roth, Ida", "Vik, Jon"]),
        ("Roth, Ida", ["Roth, Ida"]),
        ("jon, kim", ["jon", "kim"]),
        ("[12, 13]", ["12", "13"]),
        ("b@x.org (Roth, Ida)", ["b@x.org"]),
        ("undisclosed-recipients:;", []),
        ("{12,13}", ["12", "13"]),
        ("mailto:b@x.org", ["b@x.org"]),
        ("<nobody>", ["<nobody>"]),
    ],
)
def test_a_cell_gives_a_contact_with_each_recipient(read, cell, ids):
    frame = pd.DataFrame({"time": [1, 2], "from": ["ann", "kim"], "to": [cell, "ann"]})
    for log in read(frame.to_csv(index=False)), adn.read_log(frame):
        assert pairs(log) == [*(("ann", each) for each in ids), ("kim", "ann")]
        assert list(log["time"]) == [1] * len(ids) + [2]


def test_lists_of_a_frame_and_long_lists_of_a_file_are_recipients(read):
    frame = pd.DataFrame({"time": [1, 2, 3], "from": [1, 2, 3], "to": [[2, 3], [], [1]]})
    for log in adn.read_log(frame), read(frame.to_parquet()):
        assert pairs(log) == [(1, 2), (1, 3), (3, 1)]
    many = ", ".join(f"{k}@x.org" for k in range(5000))
    assert counts(read(f'time,from,to\n1,a@x.org,"{many}"\n')) == (5001, 5000, 5000)


@pytest.mark.parametrize(
    ("names", "cells"),
    [
        ("date,hour", "2024-03-25,14:05:00"),
        ("date,hour,minute", "25.03.2024,14,5"),
        ("minute,hour,day,month,year", "5,14,25,3,2024"),
        ("Year,Month,Day,Time", "2024,March,25,2:05 PM"),
        ("start_date,start_hour,start_min,start_sec", "2024-03-25,14,05,0"),
        ("year,day,hour,minute", "2024,85,14,5"),
        ("year,week,day,time", "2024,13,1,14:05"),
        ("date,time", "20240325,140500"),
        ("date,time", "20240325,14:05"),
        ("date,time,zone", "2024-03-25,07:05,PDT"),
        ("time,tz", "2024-03-25 15:05,Europe/Paris"),
        ("time,timezone", "2024-03-25 10:05,America/New_York"),
        ("time,utc_offset", "2024-03-25 16:05,+02:00"),
        ("date,time,timezone", "2024-03-25,09:05,-5"),
        ("time,tz", "2024-03-25 16:05,2"),
        ("time,zone", "2024-03-25 14:05,2"),
        ("time", "202403251405"),
        ("time", "20240325T140500Z"),
        ("time", "Mon Mar 25 10:05:00 EDT 2024"),
        ("time", '"Mon, 25 Mar 2024 07:05:00 -0700 (PDT)"'),
        ("time", "2024-03-25T15:05:00+01:00[Europe/Paris]"),
        ("date,timestamp", "2024-03-25,2024-03-25 14:05"),
        ("day,timestamp,hour", "Monday,2024-03-25 14:05,14"),
        ("time,minutes,hour", "2024-03-25 14:05,3,14"),
    ],
)
def test_a_time_is_put_together_from_its_parts(read, names, cells):
    assert list(read(f"from,{names},to\na,{cells},b\n")["time"]) == [MOMENT]


def test_numbered_days_keep_their_gaps(read):
    text = "day,hour,from,to\n0,23,a,b\n1,1,a,b\n40,1,a,b\n"
    assert list(read(text)["time"].diff()[1:]) == [pd.Timedelta("2h"), pd.Timedelta("39D")]
    assert list(read(text, time="day")["time"]) == [0, 1, 40]


def test_of_two_columns_with_one_time_the_finer_is_taken(read):
    seconds = [1_700_000_000 + 20_000 * k for k in range(20)]
    rows = "".join(f"{pd.Timestamp(t, unit='s').date()},{t},a,b\n" for t in seconds)
    assert list(read("date,unix_time,from,to\n" + rows)["time"]) == seconds
    rows = "".join(f"{pd.Timestamp(t, unit='s').date()},{t % 86400},a,b\n" for t in seconds)
    with pytest.raises(adn.InputError, match="Choose with `time`"):
        read("date,time,from,to\n" + rows)


@pytest.mark.parametrize("parts", ["2023,2,29,0", "2023,n/a,1,0", "2023,2,1,25", "2023,2,,0"])
def test_a_broken_part_of_a_time_is_reported_with_its_line(read, parts):
    with pytest.raises(adn.InputError, match="Line 4 "):
        read("year,month,day,hour,from,to\n" + "2023.0,2,28,1.0,a,b\n" * 2 + f"{parts},a,b\n")


def test_placeholders_are_left_out_or_announced(read):
    text = "t,from,to\n1,11,-1\n2,12,-99\n3,11,12\n4,13,14\n"
    assert pairs(log := read(text)) == [(11, 12), (13, 14)]
    assert "Took -99, -1 for nobody" in notes_of(log)
    assert len(kept := read(text, missing="")) == 4
    assert len(read(text.replace("-99", "-4711"))) == 4
    assert len(adn.read_log(kept[:3])) == 3
    assert pairs(read(text.replace("-99", "Unknown"))) == [(11, 12), (13, 14)]
    for odd in ("0", "9999", "0000"):
        assert f"Took {odd} for an id" in notes_of(read(f"t,from,to\n1,501,{odd}\n2,502,501\n"))


def test_two_kinds_of_node_are_never_merged(read):
    body = "0,0,5\n0,1,6\n1,0,7\n"
    expected = [("source:0", "target:0"), ("source:0", "target:1"), ("source:1", "target:0")]
    assert pairs(read("userId,movieId,timestamp\n" + body)) == expected
    assert pairs(read("% bip unweighted\n0 0 1 5\n0 1 1 6\n1 0 1 7\n")) == expected
    assert pairs(read("from,to,time\n" + body, two_mode=True)) == expected
    assert pairs(read("user,item,time\n" + body, two_mode=False)) == [(0, 1), (1, 0)]
    assert pairs(read("user,thread_starter,time\n" + body)) == [(0, 1), (1, 0)]
    assert pairs(read("user,item,time\nann,pen,1\n")) == [("ann", "pen")]


WEIGHTS = "".join(f"n{k},n{k + 1},{w}\n" for k, w in enumerate([1, 3, 1, 40, 1, 2, 1, 17]))
WEATHER = "".join(f"2024-03-{day:02},{10 + day % 7},{day % 5}\n" for day in range(1, 29))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("sender,receiver,messages\nida,jon,14\njon,kim,2\n", "has no time"),
        ("source,target,label\n1,2,7\n2,3,9\n", "has no time"),
        (WEIGHTS, "column 3 looks like a count or a weight"),
        ("% sym posweighted\n1 2 5\n2 3 9\n", "has no time"),
        ("time,user,weight\n1,2,3\n2,3,2\n", "only one end"),
        ("name,number,date\nIda,0711,1\nJon,0722,2\nIda,0711,3\n", "only one end"),
        ("what,direction,peer,time,antenna\ncall,in,A,1,5\ntext,out,B,2,6\n", "only one end"),
        ('[{"time": 1, "from": 2, "to": 3}, 4]', "Row 2 .* is no object"),
        ("date,high,low\n" + WEATHER, "no log of contacts"),
    ],
    ids=range(9),
)
def test_a_table_that_is_no_log_is_refused_with_that_cause(read, text, cause):
    with pytest.raises(adn.InputError, match=cause):
        read(text)


FRAME = pd.DataFrame(
    {"time": [MOMENT, datetime.datetime(2024, 3, 26)], "from": [7, 8], "to": ["8", "NA x"]}
)


def test_other_tables_and_formats_give_what_a_dataframe_gives(tmp_path):
    FRAME.assign(part=[0, 1]).to_parquet(tmp_path / "folder", partition_cols=["part"])
    FRAME.to_excel(tmp_path / "book.xlsx", index=False, startrow=2)
    FRAME.to_json(tmp_path / "lines.gz", orient="records", lines=True, date_format="iso")
    feather.write_feather(FRAME, tmp_path / "table.arrow")
    for log in pa.table(FRAME), pl.from_pandas(FRAME), *tmp_path.iterdir():
        pd.testing.assert_frame_equal(adn.read_log(log), adn.read_log(FRAME))


def test_a_workbook_of_several_sheets_names_them(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "book.xlsx") as book:
        FRAME[:1].to_excel(book, sheet_name="March")
        FRAME.assign(time=[MOMENT, "soon"]).to_excel(book, sheet_name="April")
    with pytest.raises(adn.InputError, match=r"sheets March, April.*`sheet`"):
        adn.read_log(path)
    assert pairs(adn.read_log(path, sheet="March")) == [(7, 8)]
    with pytest.raises(adn.InputError, match=r"Line 3 .*'soon'"):
        adn.read_log(path, sheet="April")


def test_json_lines_may_nest_and_a_broken_one_is_named(read):
    line = '{"ts": 5, "from": {"id": 1}, "to": [2, 3]}\n'
    assert pairs(read(line)) == [(1, 2), (1, 3)]
    with pytest.raises(adn.InputError, match="Line 3 "):
        read(line * 2 + line.replace("}", "", 1) + line)
    with pytest.raises(adn.InputError, match="Line 4 "):
        read(line + "\n" + line + line.replace("5", '"five"') + line)


def test_an_archive_says_what_it_holds(read):
    def packed(*names):
        with tarfile.open(fileobj=(file := io.BytesIO()), mode="w") as archive:
            for name in names:
                (member := tarfile.TarInfo(name)).size = len(text := b"t,from,to\n1,a,b\n")
                archive.addfile(member, io.BytesIO(text))
        return gzip.compress(file.getvalue())

    assert pairs(read(packed("out.calls"))) == [("a", "b")]
    with pytest.raises(adn.InputError, match=r"holds README, out\.calls"):
        read(packed("README", "out.calls"))


def test_names_with_a_telling_word_settle_what_the_data_leave_open(read):
    text = "stars,reviewerName,asin,reviewerID,reviewTime,unixReviewTime\n"
    text += "4,Al,B1,A7,02/26/2014,1393372800\n5,Bo,B2,A9,02/26/2014,1393372900\n"
    assert pairs(log := read(text)) == [("A7", "B1"), ("A9", "B2")]
    assert list(log["time"]) == [1393372800, 1393372900]


def test_the_parts_of_a_time_can_be_listed(read):
    text = "year,month,day,from,to,departure,gate\n2024,3,25,a,b,1405,x\n"
    for listed in "year,month,day,departure", [1, 2, 3, 6]:
        assert list(read(text, time=listed)["time"]) == [MOMENT]
    with pytest.raises(adn.InputError, match=r"lists column 7 \(gate\)"):
        read(text, time="year,month,day,gate")


def test_ends_that_are_numbered_apart_stop_a_file_with_no_header(read):
    rows = [(user, (7 * user + 31 * k) % 90) for k in range(9) for user in range(40)]
    text = "".join(f"{user} {item} {10**9 + k}\n" for k, (user, item) in enumerate(rows))
    with pytest.raises(adn.InputError, match=r"to 40 and to 90.*`two_mode`"):
        read(text, time=3)
    assert counts(read(text, time=3, two_mode=True)) == (130, 360, 360)
    assert counts(read(text, time=3, two_mode=False))[0] == 90


@pytest.mark.parametrize("time", ["Dec 30 10:00:00", "2024-03-25 09:00 IST"])
def test_a_time_that_cannot_be_read_does_not_change_the_delimiter(read, time):
    with pytest.raises(adn.InputError, match=f"Line 2 .*the time '{time}'"):
        read(f"time,from,to\n{time},a,b\n{time},b,c\n{time},c,a\n")


def test_a_clock_may_be_a_duration_and_a_day_a_week(read):
    parts = {"date": pd.to_datetime(["2024-03-25"]), "time": pd.to_timedelta(["14h5min"])}
    assert list(adn.read_log(pd.DataFrame(parts | {"from": "a", "to": "b"}))["time"]) == [MOMENT]
    log = read("year,week,from,to\n2020,53,a,b\n2021,1,b,c\n")
    assert list(log["time"]) == [pd.Timestamp("2020-12-28"), pd.Timestamp("2021-01-04")]


def test_digits_that_may_be_a_date_or_a_clock_stop_the_reading(read):
    text = "date,from,to\n25032024,a,b\n01042024,b,c\n"
    with pytest.raises(adn.InputError, match="`date_format` a pattern such as %d%m%Y"):
        read(text)
    for log in text, text.replace("\n01", "\n1"):
        assert read(log, date_format="%d%m%Y")["time"][1] == pd.Timestamp("2024-04-01")
    with pytest.raises(adn.InputError, match="Choose with `time`"):
        read("date,time,from,to\n2024-03-25,9.30,a,b\n2024-03-25,14.05,b,c\n")


def test_objects_sets_and_spaces_list_recipients_too(read):
    expected = [(1, 2), (1, 3), (2, 1), (3, 1)]
    table = {"time": 1, "from": [1, 2, 3]}
    assert pairs(adn.read_log(pd.DataFrame(table | {"to": [{3, 2}, {1}, {1}]}))) == expected
    assert pairs(read(pd.DataFrame(table | {"to": ["2 3", 1, 1]}).to_csv(index=False))) == expected
    assert pairs(read('{"t": 1, "from": 1, "to": [{"name": "Bo", "id": 2}]}\n')) == [(1, 2)]


def test_the_a_number_of_a_call_record_is_the_caller(read):
    assert pairs(read("time,a_number,b_number,type\n1,a,b,MOC\n1,a,b,MTC\n")) == [("a", "b")] * 2
