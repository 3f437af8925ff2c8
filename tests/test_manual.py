"""Runs every example of the README and the manual, page by page, in an empty folder."""

import functools
import os
import re
import subprocess
import sys
import types
from pathlib import Path

import matplotlib.pyplot as plt
import nbclient
import nbformat
import pytest

import gpu_adn as adn
from scripts import tutorial
from tests.support import ROOT, assert_same_results

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SLOW_PAGES = ("fitting.md", "gpu.md", "paper.md")  # other tests run the same commands
BLOCK = re.compile(r'^```(\w+)(?: title="([^"]+)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)
# Long commands are cut down: ensembles to two realisations, and these tests to a syntax check.
SHORTENED = {
    r"^gpu-adn paper .*--quick.*": "gpu-adn paper --out paper --quick --realisations 2",
    r"^scripts/gpu-adn --version\nsource .venv/bin/activate": "gpu-adn --version",
    r"^scripts/gpu-adn (.*)": r"gpu-adn \1 --realisations 2",
    r"^scripts/(test|benchmark)\b.*": rf"bash -n {ROOT}/scripts/\1",
}


def assert_shown(shown, printed):
    """Asserts that each line is printed, in order; "..." stands for others.

    A fit's digits vary by machine.
    """
    if "pins down" in shown:
        shown, printed = (re.sub(r"\d[\d,.]*", "0", text) for text in (shown, printed))
    lines = (line.split() for line in printed.splitlines())
    assert shown.strip()
    for line in shown.splitlines():
        assert line == "..." or line.split() in lines, f"{line!r} is not in:\n{printed}"


@pytest.fixture
def local_clusters(monkeypatch):
    """Puts local clusters in place of those that need GPUs or SLURM."""
    from distributed import LocalCluster

    class Cluster(LocalCluster):
        def __init__(self, queue=None, cores=1, memory=None, walltime=None):
            options = {"protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": None}
            super().__init__(n_workers=1, threads_per_worker=2, processes=False, **options)

        def scale(self, n=None, jobs=None):
            return super().scale(jobs or n)

    for module, name in (("dask_cuda", "LocalCUDACluster"), ("dask_jobqueue", "SLURMCluster")):
        monkeypatch.setitem(sys.modules, module, types.SimpleNamespace(**{name: Cluster}))


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.name, marks=[pytest.mark.long] * (page.name in SLOW_PAGES))
        for page in PAGES
        if "```" in page.read_text()
    ],
)
def test_every_example_runs_and_prints_what_is_shown(page, tmp_path, monkeypatch, request, capsys):
    text, names, ran, printed = page.read_text(), {}, 0, ""
    if "dask_cuda" in text:
        request.getfixturevalue("local_clusters")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    for language, title, code in BLOCK.findall(text):
        ran += language != "text"
        if title == "Output":
            assert_shown(code, printed)
        elif title:
            Path(title).parent.mkdir(parents=True, exist_ok=True)
            Path(title).write_text(code)
        elif language == "python":
            exec(compile(code, page.name, "exec"), names)
            plt.close("all")
            printed = capsys.readouterr().out
        elif language == "bash":
            line = functools.reduce(lambda s, r: re.sub(*r, s, flags=re.M), SHORTENED.items(), code)
            done = subprocess.run(["bash", "-ec", line], capture_output=True, text=True)
            assert done.returncode == 0, done.stderr
            printed = done.stdout
        else:
            assert language == "text", f"no test runs a {language} block"
    assert ran


def test_the_reference_page_lists_every_public_name():
    listed = re.findall(r"^::: gpu_adn\.(\w+)", (ROOT / "docs/api.md").read_text(), re.MULTILINE)
    assert sorted(listed) == sorted(adn.__all__)
    assert all(getattr(adn, name).__doc__ for name in listed)


@pytest.mark.long
def test_the_tutorials_notebook_is_the_page_and_gives_its_outputs(tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND")
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    page, notebook = tutorial.PAGE.read_text(), nbformat.read(tutorial.NOTEBOOK, 4)
    assert notebook == tutorial.notebook_of(page), "run python -m scripts.tutorial"
    nbclient.NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    cells = [cell.outputs for cell in notebook.cells if cell.cell_type == "code"]
    for (*_, shown), outputs in zip(tutorial.STEP.findall(page), cells, strict=True):
        if shown:
            assert_shown(shown, "".join(o.text for o in outputs if o.get("name") == "stdout"))
    images = [
        output for outputs in cells for output in outputs if "image/png" in output.get("data", {})
    ]
    assert len(images) == page.count("\n![") == 5


INTERRUPTED_CELL = """
import glob, os, signal, threading, time
import gpu_adn as adn

def interrupt():
    while not glob.glob("run.zarr/completed/c.*[0-9]"):
        time.sleep(0.005)
    os.kill(os.getpid(), signal.SIGINT)

job = dict(model=adn.CommunityModel(nodes=3000), sweep={"delta": range(8)}, realisations=2, seed=1)
threading.Thread(target=interrupt).start()
adn.simulate(**job, out="run.zarr", backend="cpu", threads=1)
"""


def test_a_notebook_shows_progress_and_plots_and_resumes_after_an_interruption(
    tmp_path, monkeypatch
):
    monkeypatch.delenv("MPLBACKEND")
    cells = [
        INTERRUPTED_CELL,
        'print(adn.info("run.zarr")["completed"])',
        'results = adn.simulate(**job, out="run.zarr")',
        "figure = adn.plot(results)",
        "adn.plot(results)",
    ]
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(cell) for cell in cells])
    where = {"metadata": {"path": tmp_path}}
    nbclient.NotebookClient(notebook, allow_errors=True, resources=where).execute()
    stopped, counted, resumed, *plots = (cell.outputs for cell in notebook.cells)
    assert stopped[-1].ename == "KeyboardInterrupt"
    assert 0 < int(counted[0].text) < 16
    assert "100%" in "".join(output.text for output in resumed)
    for plotted in plots:
        assert sum("image/png" in output.get("data", {}) for output in plotted) == 1
    job = {"sweep": {"delta": range(8)}, "realisations": 2, "seed": 1}
    expected = adn.simulate(adn.CommunityModel(nodes=3000), **job)
    assert_same_results(adn.open_store(tmp_path / "run.zarr"), expected)
