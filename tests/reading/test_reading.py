"""Files as people save them give the contacts that were written into them."""

import bz2
import gzip
import io
import lzma
import random
import zipfile

import numpy as np
import pandas as pd
import pytest

import gpu_adn as adn
from gpu_adn.reading import files, limits

ROWS = [(10, "Zoë", "Bob"), (20, "Bob", "007"), (20, "Lee Ann", "Zoë"), (35, "007", "Zoë")]
CSV = "time,caller,callee\n10,Zoë,Bob\n20,Bob,007\n20,Lee Ann,Zoë\n35,007,Zoë\n"
BODY = CSV.partition("\n")[2]


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(files, "BLOCK", 4096)
    monkeypatch.setattr(files, "BLOCK_LINES", 1)


def rows(log):
    return list(log.itertuples(index=False, name=None))


def zipped(**members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return file.getvalue()


def each_line(text, form):
    return "".join(form.format(*line.split(",")) + "\n" for line in text.splitlines())


FORMS = {
    "plain": CSV,
    "semicolons": CSV.replace(",", ";"),
    "tabs": CSV.replace(",", "\t"),
    "bars": CSV.replace(",", "|"),
    "spaces": each_line(CSV, '  {}   "{}" \t"{}" '),
    "single spaces": each_line(CSV, '{} "{}" "{}"').replace("\n", "\r\n"),
    "padded, with a blank row": CSV.replace(",", ", ") + " , , \n",
    "padded": each_line(CSV, ' {} , "{}", {} '),
    "quoted": each_line(CSV, '"{}","{}","{}"'),
    "trailing delimiters": each_line(CSV, "{},{},{},,") + ",,,,\n",
    "trailing delimiter below the header only": "time,caller,callee\n"
    + each_line(BODY, "{},{},{},"),
    "reordered": each_line(CSV, "{2},{0},{1}"),
    "extra text": each_line(CSV, '{},"a, b;\n""c""",{},{}'),
    "no header": BODY,
    "unknown header": "x,y,z\n" + BODY,
    "generic header": "a,b,c\n" + BODY,
    "commented header": "% by hand\n# t,i,j\n% 4 4\n" + BODY,
    "titles": 'sep=,\nCalls of "March,,\nExported,2024-03-31,\n\n' + CSV,
    "title without a header": "Calls of 2024\n" + BODY,
    "comments and gaps": CSV.replace("\n20,Bob", "\n\n# it's \"odd,1,2\n  \n%5,a,b\n20,Bob"),
    "joined files": CSV.replace("\n20,Lee", "\n\ufefftime,caller,callee\n20,Lee"),
    "row numbers of R": '"time","from","to"\n'
    + "".join(f'"{k}",{line}\n' for k, line in enumerate(BODY.splitlines(), 1)),
    "index of pandas": pd.DataFrame(ROWS, columns=["t", "src", "dst"]).to_csv(),
    "long names": "Start Time (s),Calling Number,CalledParty\n" + BODY,
    "text formulas": CSV.replace("007", '"=""007"""'),
    "decomposed accent": CSV.replace("ë", "e\u0308", 1),
    "CRLF": CSV.replace("\n", "\r\n") + "\r\n\x1a",
    "CR": CSV.replace("\n", "\r"),
    "CR CR LF": CSV.replace("\n", "\r\r\n"),
    "no last line end": CSV.rstrip(),
    "mixed encodings": CSV.encode().replace("ë".encode(), b"\xeb", 1),
    "gzip of UTF-16": gzip.compress(CSV.encode("utf-16")),
    "bzip2": bz2.compress(CSV.encode()),
    "xz": lzma.compress(CSV.encode()),
    "zip": zipped(calls=CSV),
    **{name: CSV.encode(name) for name in ("utf-8-sig", "utf-16-be", "utf-32", "cp1252")},
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_contacts(read, form):
    log = read(FORMS[form])
    assert rows(log) == ROWS
    assert log["time"].dtype == np.int64
    for end in ("source", "target"):
        assert list(log[end].cat.categories) == ["007", "Bob", "Lee Ann", "Zoë"]


def test_a_code_page_is_said_aloud_and_can_be_named(read, capsys):
    text = "t,from,to\n1,Иван,Ольга\n".encode("cp1251")
    read(text)
    assert "Windows-1252" in capsys.readouterr().err
    assert rows(read(text, encoding="cp1251")) == [(1, "Иван", "Ольга")]


@pytest.mark.parametrize("times", [[3, 1, 2], [0.5, 2.5, 1], ["2024-01-02", "2024-01-01"]])
def test_rows_are_sorted_by_time_and_ties_keep_their_order(read, times):
    written = [(k, random.Random(k).choice(times)) for k in range(300)]
    log = read("time,from,to\n" + "".join(f"{time},{k},999\n" for k, time in written))
    assert list(log["source"]) == [k for k, _ in sorted(written, key=lambda row: row[1])]


def test_what_is_left_out_is_counted_aloud(read, capsys):
    log = read("t,from,to\n1,1,2\n2,3,3\n3,,4\n4,5,NA\n5,2,1\n6,2,6\n", mutual=True)
    assert rows(log) == [(1, 1, 2), (5, 2, 1)]
    assert list(log["source"].cat.categories) == [1, 2]
    assert log.attrs["left_out"] == {"missing_ends": 2, "self_contacts": 1, "one_way": 1}
    assert log.attrs["columns"] == {"time": [1], "source": 2, "target": 3}
    said = capsys.readouterr()
    assert "2 rows with a missing end, 1 self-contact, 1 contact on a one-way link" in said.err
    assert "source is column 2 (from)" in said.err
    assert not said.out


@pytest.mark.parametrize(
    ("ends", "ids", "said"),
    [
        ("10,9 9,100", [9, 10, 100], ""),
        ("7,007 +7,8", ["+7", "007", "7", "8"], "different nodes"),
        ("1,2.0 2,3.000e+00 1e+05,1", [1, 2, 3, 100_000], ""),
        ("1234567890123456789,1234567890123456788", [1234567890123456788, 1234567890123456789], ""),
        ("99999999999999999999,5", ["5", "99999999999999999999"], ""),
        ("NA,Nan None,Bob", ["Bob", "NA", "Nan", "None"], "`missing`"),
        ("-1,4", [-1, 4], "`missing`"),
        ("1e5,12e3 True,false", ["12e3", "1e5", "True", "false"], ""),
        ("Bob,BOB", ["BOB", "Bob"], "different nodes"),
    ],
)
def test_ids_are_numbers_only_where_that_loses_nothing(read, ends, ids, said):
    log = read("t,from,to\n" + "".join(f"1,{pair}\n" for pair in ends.split()))
    assert list(log["source"].cat.categories) == ids
    assert said in " ".join(log.attrs["notes"])


@pytest.mark.parametrize("missing", ["-1,0", [-1, 0]])
def test_ids_that_mean_nobody_can_be_listed(read, missing):
    assert rows(read("t,from,to\n1,-1,4\n2,4,5\n3,4,0\n", missing=missing)) == [(2, 4, 5)]


def test_an_id_may_start_like_a_comment(read):
    assert rows(read("from,to,t\n#ops,ann,1\n# a,b,2\nann,#ops,3\n")) == [
        (1, "#ops", "ann"),
        (3, "ann", "#ops"),
    ]


BROKEN = {
    "5,1,2,3,4": "5 cells where 4",
    "5,1,2": "3 cells where 4",
    "soon,1,2,3": "the time 'soon'",
    "#VALUE!,1,2,3": "the time '#VALUE!'",
    "inf,1,2,3": "the time 'inf'",
    ",1,2,3": "no time",
    '5,1,2,"3': "quote",
    "5,4.47912E+11,2,3": "spreadsheet",
    "5,1\x07,2,3": "control character",
    "5,1\0,2,3": "not text",
    f"5,{'9' * 1001},2,3": "over 1,000 characters",
}


@pytest.mark.parametrize("line", [4, 700, 1003])
@pytest.mark.parametrize("row", BROKEN, ids=BROKEN.values())
def test_a_broken_row_is_reported_with_its_line(read, small_blocks, row, line):
    lines = ["# calls", "", "time,from,to,duration"]
    lines += [f"{k},{k % 17},{20 + k % 5},9" for k in range(999)]
    lines.insert(line - 1, row)
    with pytest.raises(adn.InputError, match=rf"Line {line:,} of .*{BROKEN[row]}"):
        read("\r\n".join(lines))


def test_a_broken_first_row_is_not_taken_for_a_header(read):
    with pytest.raises(adn.InputError, match=r"Line 1 of .*'1O'"):
        read("1O,ann,bob\n20,bob,cy\n30,ann,cy\n40,cy,bob\n")


def test_what_first_appears_in_a_late_block_is_read_right(read, small_blocks):
    written = [(k, str(k % 7), str(10 + k % 3), "") for k in range(3000)]
    written[1500] = (1500, "03", "11", "")
    written[2000] = (2000.25, "a" * 40, "11", "")
    written[2200] = (2200, "b" * 300, "11", "")
    written[2500:] = [(*row[:3], '"one\ntwo, three"') for row in written[2500:]]
    log = read("t,from,to,text\n" + "".join(",".join(map(str, row)) + "\n" for row in written))
    assert rows(log) == [row[:3] for row in written]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no rows"),
        ("time,from,to\n", "no rows"),
        ("1 2\n2 3\n", "under three columns"),
        ("t,from,to\n1,a,a\n", "No contact .* 1 self-contact"),
        (gzip.compress(CSV.encode())[:-12], "cut short"),
        (zipped(a=CSV, b=CSV), "holds a, b. Unpack"),
        (zipped(**{"[Content_Types].xml": ""}), "damaged"),
        (b"\x89PNG\r\n\x1a\n\0\0", "not text"),
        (b"PAR1 and no more", "damaged"),
        ("1," * 10**6, "over 1,000,000 bytes"),
    ],
    ids=range(10),
)
def test_what_is_no_log_is_refused_with_the_cause(read, content, message):
    with pytest.raises(adn.InputError, match=message):
        read(content)


def test_a_wrong_path_is_refused(tmp_path):
    for log, message in [(tmp_path / "none", "No such file"), (tmp_path, "folder"), (3, "path")]:
        with pytest.raises(adn.InputError, match=message):
            adn.read_log(log)


def test_a_file_past_the_limit_is_refused_from_its_start(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.write(b"1,2,3\n" * 200_000)
        file.truncate(7 * 10**9)  # sparse, and no text: reading on would give another error
    with pytest.raises(adn.InputError, match="the limit is 1,000,000,000"):
        adn.read_log(tmp_path / "huge.csv")


def test_a_compressed_file_too_large_for_memory_is_refused(read, monkeypatch):
    monkeypatch.setattr(limits, "free_memory", lambda: 1e8)
    with pytest.raises(adn.InputError, match="100 MB is free"):
        read(gzip.compress(b"1,2,3\n" * 10**6) * 100)


FRAMES = {
    "integers": lambda frame: frame,
    "text": lambda frame: frame.astype(str),
    "floats": lambda frame: frame.astype(float),
    "nullable": lambda frame: frame.astype("Int32"),
    "unsigned": lambda frame: frame.astype("uint8"),
    "categories": lambda frame: frame.astype("category"),
    "mixed": lambda frame: frame.astype({"to": str}),
    "time as the index": lambda frame: frame.set_index("t"),
}


@pytest.mark.parametrize("form", FRAMES)
def test_a_frame_and_its_parquet_file_read_as_its_text_does(read, form):
    frame = pd.DataFrame({"t": [5, 2, 7], "from": [10, 9, 100], "to": [9, 100, 10]})
    expected, changed = read(frame.to_csv(index=False)), FRAMES[form](frame)
    assert rows(expected) == [(2, 9, 100), (5, 10, 9), (7, 100, 10)]
    pd.testing.assert_frame_equal(adn.read_log(changed), expected)
    pd.testing.assert_frame_equal(read(changed.to_parquet()), expected)


def test_gaps_in_a_frame_are_missing_ends_or_broken_rows():
    frame = pd.DataFrame({"t": [1, 2, 3], "from": [1, None, 2], "to": ["2", "1", None]})
    assert rows(adn.read_log(frame)) == [(1, 1, 2)]
    with pytest.raises(adn.InputError, match="Row 2 of the DataFrame"):
        adn.read_log(frame.assign(t=[1, None, 3]))


def test_a_log_that_has_been_read_passes_through_in_silence(read, capsys):
    log = read(CSV, quiet=True)
    assert adn.read_log(log) is log
    assert not capsys.readouterr().err


def test_a_changed_result_is_read_again(read):
    log = read(CSV)
    assert list(adn.read_log(log[:1])["source"].cat.categories) == ["Bob", "Zoë"]
    assert list(adn.read_log(log.assign(time=-log["time"]))["time"]) == [-35, -20, -20, -10]


def test_mutual_applies_to_a_result_and_leaves_it_whole(read):
    log = read(CSV + "40,Bob,Zoë\n")
    assert rows(adn.read_log(log, mutual=True)) == [(10, "Zoë", "Bob"), (40, "Bob", "Zoë")]
    assert len(log) == 5
    assert "one_way" not in log.attrs["left_out"]


@pytest.mark.parametrize("name", ["`ann`", "`ann lee`", "a `missing` b", "o'neil`time`"])
def test_the_command_shows_text_in_backticks_as_it_is(cli, tmp_path, name):
    (tmp_path / "ids.csv").write_text(f"t,from,to\n1,{name},{name.upper()}\n")
    (tmp_path / "times.csv").write_text(f"t,from,to\n1,a,b\n{name},a,b\n")
    for log in "ids.csv", "times.csv":
        assert repr(name) in cli("measure", log).stderr
