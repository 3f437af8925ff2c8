from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import gpu_adn as adn
from tests.support import assert_same_results, read_numbers, several_cases

pytestmark = several_cases

CONFIG = """# Zoë's job
nodes = 40
steps = 200
epsilon = 0.05
p-triangle = [0, 0.5]
realisations = 2
seed = 18446744073709551615
process = "sis"
recovery = 0.01
"""
PROCESS = """states = ["naïve", "told", "=done"]
initial = { told = 3, "=done" = [0] }
[parameters]
tell = 0.5
[transitions]
"told > naïve -> told > told" = "tell"
"told -> =done" = 0.01
"""


def expected(**changes):
    job = {"steps": 200, "realisations": 2, "seed": 2**64 - 1, "sweep": {"p_triangle": [0, 0.5]}}
    model = adn.CommunityModel(nodes=40, epsilon=0.05)
    return adn.simulate(model, **job | {"process": adn.SIS(recovery=0.01)} | changes)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_config_saved_on_windows_is_the_same_job(cli, encoding):
    Path("job.toml").write_bytes(CONFIG.replace("\n", "\r\n").encode(encoding))
    assert cli("run --config job.toml --out run.zarr").exit_code == 0
    assert_same_results(xr.open_zarr("run.zarr"), expected())


def test_flags_override_the_file(cli):
    Path("job.toml").write_text(CONFIG + "initial_fraction = 0.5\n")
    cli("run --config job.toml --out run.zarr --p-triangle 0.5 --recovery 0.02 --initial 2")
    found = xr.open_zarr("run.zarr")
    assert_same_results(found, expected(sweep=None, process=adn.SIS(recovery=0.02, initial=2)))


@pytest.mark.parametrize(
    ("line", "told"),
    [
        ("realizations = 3", "Unknown key 'realizations'. Did you mean 'realisations'?"),
        ("delta = 0,5", "line 10"),
        ('out = "C:\\Users\\me"', "single quotes"),
        ('activities = "data\\new.txt"', "single quotes"),
        ("[modle]\nnodes = 3", "Did you mean 'model'?"),
        ("[model]\nnodes = 3", "Unknown --model"),
        ("points = 3", "points"),
        ("p_triangle = 1", "twice"),
    ],
)
def test_a_fault_in_the_file_is_named(cli, line, told):
    Path("job.toml").write_text(CONFIG + line)
    result = cli("run --config job.toml --out run.zarr")
    assert result.exit_code == 2
    assert told in result.stderr


@pytest.mark.parametrize(
    "flags",
    [
        "--nodes 30",
        "--nodes 20,30 --model memoryless --process walk --keep networks --measures all",
        "--nodes 30 --delta 0,1 --focal-from active,neighbour --zip --times 3,9",
        "--nodes 30 --process si --steps 30,90 --initial-fraction 0.1,1",
        "--nodes 30 --process seir --initial-most-active 1,2 --process-start 0,4",
        "--nodes 30 --process rumour --initial-nodes 4,2 --process-times 1,2",
        "--nodes 30 --process si --initial 1,2 --process-start 5,6 --zip",
        "--nodes 30 --process own.toml --set tell=0.1,1 --initial 2",
        "--activities own.txt --node-memory own.txt --model memory",
    ],
)
@pytest.mark.filterwarnings("ignore:--steps is given twice")
def test_every_store_prints_the_file_that_reruns_it(cli, flags):
    Path("own.toml").write_text(PROCESS, encoding="utf-8")
    Path("own.txt").write_text("\n".join(map(str, np.linspace(0, 1, 7).tolist())))
    drawn = "" if "activities" in flags else "--epsilon 0.1"
    assert cli(f"run --out a.zarr --steps 60 --realisations 2 {drawn} {flags}").exit_code == 0
    Path("again.toml").write_bytes(cli("info a.zarr --print-config").stdout_bytes)
    assert (
        "already stored"
        in cli(f"run --out a.zarr --steps 60 --realisations 2 {drawn} {flags}").stdout
    )
    Path("own.toml").unlink(), Path("own.txt").unlink()
    assert cli("run --config again.toml --out b.zarr").exit_code == 0
    assert_same_results(xr.open_zarr("b.zarr"), xr.open_zarr("a.zarr"))
    assert_same_results(adn.simulate(**adn.read_config("again.toml")), xr.open_zarr("a.zarr"))
    assert "already stored" in cli("run --config again.toml --out a.zarr").stdout


def test_files_are_found_beside_the_config(cli):
    Path("job").mkdir()
    Path("job/own.toml").write_text(PROCESS, encoding="utf-8")
    Path("job/a.txt").write_text("0.5\n" * 6)
    Path("job/job.toml").write_text("process = 'own.toml'\nactivities = '.\\a.txt'\ntell = 1\n")
    job = adn.read_config("job/job.toml")
    assert job["model"] == adn.CommunityModel(activities=[0.5] * 6)
    assert job["process"] == adn.read_process("job/own.toml").varied(tell=1)
    assert job["process"].states == ("naïve", "told", "=done")


@pytest.mark.parametrize(
    "text",
    [
        "0.5\n0.25\n1e-3\n",
        "\ufeffactivity\r\n0.5\r\n0.25\r\n0.001\r\n\r\n",
        '# mine\n"0.5"\n0.25 # busy\n.001',
        "node,activity\n0,0.5\n1,0.25\n2,0.001\n",
        ",0\n0,0.5\n1,0.25\n2,0.001\n",
        "1;0,5\n2;0,25\n3;0,001\n",
        "0,5\n0,25\n0,001\n",
        "activity,node,note\n0.5,0,a\n\n0.25,1,b\n0.001,2,c\n",
    ],
)
def test_numbers_are_read_as_people_save_them(tmp_path, text):
    (tmp_path / "a.csv").write_text(text, encoding="utf-8", newline="")
    assert read_numbers(tmp_path / "a.csv").tolist() == [0.5, 0.25, 0.001]


@pytest.mark.parametrize(
    "text",
    [
        "0.5\noops\n",
        "0.5x\n0.1\n",
        "1,000\n7,500\n",
        "0.1 0.2\n",
        "",
        "0.5\n\n0.1\n",
        "a\n#N/A\n0.1\n",
        "a\n\n0.1\n",
        "1,0.5\n0,0.1\n",
    ],
)
def test_numbers_are_never_guessed(tmp_path, text):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(adn.InputError, match=r"a\.csv"):
        read_numbers(tmp_path / "a.csv")
