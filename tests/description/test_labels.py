"""Files with a label or a number for each node."""

import pandas as pd
import pytest

import gpu_adn as adn


def modules_in(folder, text):
    (folder / "modules.csv").write_text(text)
    (folder / "job.toml").write_text('node_modules = "modules.csv"')
    return adn.read_config(folder / "job.toml")["model"].modules.tolist()


@pytest.mark.parametrize(
    "text",
    [
        "module\nred\nsky blue\nred\n",
        "0,red\n1,sky blue\n2,red\n",
        ",0\n0,red\n1,sky blue\n2,red\n",
        "node;module\n1;red\n;\n2;sky blue\n \n3;red\n",
        "module\tnode\nred\t0\nsky blue\t1\nred\t2\n",
        'node,name,group,remarks\n0,Ann,red,\n1,Bo,"sky blue","new, and shy"\n2,Cem,red\n',
    ],
)
def test_ordinary_forms_give_the_same_labels(tmp_path, text):
    assert modules_in(tmp_path, text) == ["red", "sky blue", "red"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("node,module\n0,red\n1,blue\n3,red\n4,red\n", "Line 4 .* '3,red'"),
        ("0,red\n1,blue\nn/a,red\n", "Line 3 .* 'n/a,red'"),
        ("node,module\n0,red\n1,\n2,red\n", "Line 3 .* has no label"),
        ("module\nred\n\nred\n", "Line 3 .* has no label"),
        (
            "node,first,second\n0,red,blue\n1,red,blue\n",
            "it has first, second. Name one, as in .*modules.csv:first",
        ),
    ],
)
def test_the_line_at_fault_is_named(tmp_path, text, words):
    with pytest.raises(adn.InputError, match=words):
        modules_in(tmp_path, text)


@pytest.mark.parametrize("text", ["", "module\n", "node,module\n", "node\n0\n1\n2\n"])
def test_a_file_without_labels_is_refused_as_such(tmp_path, text):
    with pytest.raises(adn.InputError, match="holds no labels"):
        modules_in(tmp_path, text)


def test_each_node_may_be_a_module_of_its_own(tmp_path):
    assert modules_in(tmp_path, "module\n0\n1\n2\n") == [0, 1, 2]


GEPHI = "Id,Label,modularity_class\n" + "".join(f"{k},person {k},{k // 2}\n" for k in range(4))


def test_gephis_label_names_a_node_and_is_no_module(tmp_path):
    assert modules_in(tmp_path, GEPHI) == [0, 0, 1, 1]
    with pytest.raises(adn.InputError, match="Cannot tell which column"):
        modules_in(tmp_path, "Id,Label\n0,Ann\n1,Bo\n2,Cem\n")


def test_a_label_may_hold_a_space_and_a_number(tmp_path):
    assert modules_in(tmp_path, "Year 1\nYear 2\nYear 1\nYear 2\n") == ["Year 1", "Year 2"] * 2


NODES = pd.DataFrame({"node": [2, 0, 1], "calls": [0.3, 0.1, 0.2], "texts": 0.5, "team": [*"bab"]})


@pytest.mark.parametrize("suffix", ["csv", "csv.gz", "xlsx", "parquet", "json"])
def test_a_named_column_of_any_format_goes_by_its_ids(cli, tmp_path, suffix):
    name = {"xlsx": "excel", "csv.gz": "csv"}.get(suffix, suffix)
    how = {"orient": "records"} if name == "json" else {"index": False}
    getattr(NODES, f"to_{name}")(tmp_path / f"n.{suffix}", **how)
    flags = f"--activities n.{suffix}:calls --node-modules n.{suffix}:team"
    assert cli(f"run --out run.zarr --steps 5 --realisations 1 {flags}").exit_code == 0
    job = adn.info("run.zarr")["job"]
    assert (job["activities"], job["node_modules"]) == ([0.1, 0.2, 0.3], [*"abb"])
    refused = cli(f"run --out other.zarr --activities n.{suffix}")
    assert f"it has calls, texts, team. Name one, as in n.{suffix}:calls" in refused.stderr


def test_two_columns_of_whole_numbers_are_never_one_of_decimals(tmp_path):
    def rhythm(name):
        (tmp_path / "job.toml").write_text(f'rhythm = "{name}"\nrhythm_period = 40')
        return adn.read_config(tmp_path / "job.toml")["model"].rhythm.tolist()

    (tmp_path / "day.csv").write_text("hour,calls\n7,5\n8,20\n9,40\n")
    with pytest.raises(adn.InputError, match="it has hour, calls"):
        rhythm("day.csv")
    assert rhythm("day.csv:calls") == [5, 20, 40]


def test_a_repeated_node_is_named(tmp_path):
    with pytest.raises(adn.InputError, match="repeats node 1, and no row has node 2"):
        modules_in(tmp_path, "node,module\n0,red\n1,blue\n1,red\n")


def test_a_sheet_is_named_before_its_column(cli, tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        for name in "Edges", "Nodes":
            NODES.assign(team=[*name[:3]]).to_excel(book, sheet_name=name, index=False)
    line = "run --out run.zarr --steps 5 --realisations 1 --node-modules book.xlsx"
    assert "Edges, Nodes. Choose one, as in book.xlsx:SHEET!COLUMN" in cli(line).stderr
    assert cli(f"{line}:Nodes!team").exit_code == 0
    assert adn.info("run.zarr")["job"]["node_modules"] == [*"odN"]
