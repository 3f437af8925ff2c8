import os
import subprocess
import sys

import pytest
import xarray as xr

from gpu_adn.cli import main
from gpu_adn.measures.registry import MEASURES
from tests.support import COMMAND, command

SMALL = "--nodes 100 --steps 3000 --epsilon 0.01 --realisations 30 --seed 4 --p-delete 0.004"


def test_a_run_ends_with_means_errors_back_end_seed_and_path(cli):
    result = cli(f"run --out run.zarr {SMALL} --process si --backend cpu")
    lines = {line.split()[0]: line.split()[1:] for line in result.stdout.splitlines() if line}
    stored = xr.open_zarr("run.zarr").isel(time=-1).load()
    for name in ("mean_degree", "clustering", "t50"):
        mean, _, error = lines[name][:3]
        expected = stored[name].std(ddof=1) / stored[name].count() ** 0.5
        assert float(error) == pytest.approx(float(expected), rel=0.06)
        assert float(mean) == pytest.approx(float(stored[name].mean()), abs=float(error) / 10)
    assert lines["t50"][3] == f"({int(stored.t50.isnull().sum())}"
    assert (lines["seed"], lines["store"], lines["back"][1]) == (["4"], ["run.zarr"], "cpu")
    assert result.stderr == ""


def test_a_sweep_has_a_line_for_each_point(cli):
    lines = cli(f"run --out run.zarr {SMALL} --delta 0,2 --p-triangle 0.25,1").stdout.splitlines()
    assert lines[1].split()[:4] == ["delta", "p_triangle", "mean_degree", "clustering"]
    assert [line.split()[:2] for line in lines[2:4]] == [["0.0", "0.25"], ["0.0", "1.0"]]


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a POSIX terminal")
def test_a_terminal_sees_a_bar_with_the_time_left(tmp_path):
    ours, theirs = os.openpty()
    line = [*COMMAND, "run", "--out", tmp_path, *SMALL.split()]
    subprocess.run(line, stderr=theirs, stdout=subprocess.DEVNULL, check=True)
    shown = os.read(ours, 1 << 16).decode()
    assert all(word in shown for word in ("100%", "left", "seed 4"))


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs Linux")
def test_threads_follow_the_affinity_mask(tmp_path):
    def pin():
        os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])

    flags = f"{SMALL} --backend cpu --dry-run".split()
    assert ", 1 thread)" in command("run", *flags, preexec_fn=pin, cwd=tmp_path).stdout


def test_a_dry_run_estimates_and_writes_nothing(cli):
    job = "run --out run.zarr --nodes 3000 --steps 30000 --realisations 4 --keep events --seed 1"
    lines = dict(line.split(maxsplit=1) for line in cli(job, "--dry-run").stdout.splitlines())
    assert not os.listdir()  # noqa: PTH208
    assert {"events", "memory", "disk", "time"} <= set(lines)
    cli(job)
    stored = xr.open_zarr("run.zarr").isel(time=-1)
    contacts = float((stored.created + stored.reinforced).sum())
    assert float(lines["events"].split()[1]) == pytest.approx(contacts, rel=0.15)
    size = cli("info run.zarr").stdout.split("size")[-1].split()
    assert (size[1], lines["disk"].split()[2]) == ("MB", "MB")
    assert float(lines["disk"].split()[1]) == pytest.approx(float(size[0]), rel=0.4)
    assert "0 to run" in cli(job, "--dry-run").stdout


def test_info_shows_the_job_its_provenance_and_its_progress(cli):
    cli(f"run --out run.zarr {SMALL} --delta 0,1")
    os.remove("run.zarr/completed/c.1.0")  # noqa: PTH107
    shown = " ".join(cli("info run.zarr").stdout.split())
    for words in ("nodes 100", "delta [0.0, 1.0]", "30 of 60 realisations", "numpy", "files"):
        assert words in shown


def test_help_answers_without_the_heavy_libraries():
    heavy = "{'xarray', 'pandas', 'zarr', 'matplotlib', 'scipy', 'cupy'} & set(sys.modules)"
    code = (
        f"import sys, gpu_adn.cli as c; c.main(['--help'], standalone_mode=False); print({heavy})"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert "Usage" in done.stdout
    assert done.stdout.endswith("set()\n")


@pytest.mark.parametrize("name", main.commands)
def test_every_option_shows_its_default_or_is_required(cli, name):
    assert cli(f"{name} --help").exit_code == 0
    for option in main.commands[name].params:
        if option.param_type_name == "option" and not option.hidden:
            assert option.show_default or option.required or "[default: " in option.help, option


def test_the_help_lists_every_measure(cli):
    shown = cli("run --help").output
    assert [name for name in MEASURES if name not in shown] == []
