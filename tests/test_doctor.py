"""The benchmark that users run and post."""

import functools
import math
import os
import re
import time
from pathlib import Path

import pytest

import gpu_adn as adn
from gpu_adn.backends.cuda.assortment import assortment
from gpu_adn.backends.cuda.cards import Card
from gpu_adn.doctor import benchmark
from gpu_adn.doctor.report import Report, markdown, without_paths
from gpu_adn.doctor.steps import Machine, Timing
from gpu_adn.doctor.worker import Failure, Worker

REPORT = "gpu-adn-report.md"
JOBS = ["The README's job", "on a full card", "A sweep of 64 outbreaks", "The paper's measures"]


@pytest.fixture
def small_jobs(monkeypatch):
    def jobs(multiprocessors, whole=benchmark.jobs):
        small = {}
        for name, (job, _, _) in whole(multiprocessors).items():
            changes = {"model": type(job["model"])(nodes=60, epsilon=0.05), "steps": 40}
            small[name] = job | changes | {"process": job["process"].varied(process_start=0)}, 2, 3
        return small

    monkeypatch.setattr(benchmark, "jobs", jobs)


@pytest.fixture
def stand_in(monkeypatch, small_jobs):
    reason = "needs a CUDA extra"
    module = pytest.importorskip(
        "tests.backends.cuda.stand_in", reason=reason, exc_type=ImportError
    )

    def plug_in(kernels=slice(None), **machine):
        prepare = functools.partial(module.become, **machine)
        monkeypatch.setattr(benchmark, "Worker", functools.partial(Worker, prepare))
        monkeypatch.setattr(benchmark, "assortment", lambda: dict([*assortment().items()][kernels]))
        for limit in ("COMPILED_BY", "CHECKED_BY", "TIMED_BY", "STEP_SECONDS"):
            monkeypatch.setattr(benchmark, limit, 3600)

    return plug_in


def test_with_no_gpu_the_report_has_the_cpus_side(cli, tmp_path, small_jobs, monkeypatch):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "")
    result = cli("doctor --benchmark")
    assert result.exit_code == 0, result.output
    report = (tmp_path / REPORT).read_text("utf-8")
    assert "Only the CPU was timed, as no " in report
    assert f"| gpu-adn | {adn.__version__} |" in report
    assert all(re.search(rf"{job} \| 2 in [\d.]+ s \|\n", report) for job in JOBS)
    assert [path.name for path in tmp_path.iterdir()] == [REPORT]


def test_the_doctor_goes_on_after_a_failure_and_says_a_stand_in_is_no_gpu(cli, tmp_path, stand_in):
    stand_in(slice(1, 3), faults={"compiler": "no outbreak"}, checked=True)
    result = cli("doctor --benchmark")
    assert result.exit_code == 1, result.output
    report = (tmp_path / REPORT).read_text("utf-8")
    assert re.search(r"GPU 0 \(Stand-in 0\) is no GPU.* 1 step failed", report)
    assert "no outbreak, 32-bit slots | failed |" in report
    assert "many outbreaks, 32-bit slots | the CPU's bits | 2 |" in report  # as on a T4
    assert re.search(r"## Failures.*no outbreak.*cannot compile", report, re.DOTALL)
    for job in JOBS:
        assert re.search(rf"{job} \| 2 in .* s \| 3 in .* s \| [\d.]+ × \| [\d.]+% \|", report)


@pytest.mark.long
def test_every_kind_of_kernel_passes_over_the_stand_in(cli, tmp_path, stand_in):
    stand_in(checked=True)
    result = cli("doctor --benchmark")
    assert result.exit_code == 0, result.output
    assert (tmp_path / REPORT).read_text("utf-8").count("the CPU's bits") == len(assortment())


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("--benchmark --out notes.md", "notes.md is there already, and is not a report"),
        ("--benchmark --out notes.md --overwrite", "is not a report that gpu-adn wrote"),
        ("--benchmark --out earlier.md", "replace it with --overwrite"),
        ("--benchmark --out notes.md/report.md", "is not a folder"),
        ("--benchmark --arch sm_90", "Leave --arch out"),
        ("--out report.md", "are for the report of --benchmark"),
    ],
)
def test_bad_input_is_refused_before_any_step(cli, tmp_path, monkeypatch, line, message):
    files = {"notes.md": "Mine", "earlier.md": markdown(Report())}
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    monkeypatch.delattr(benchmark, "Worker")
    result = cli(f"doctor {line}")
    assert (result.exit_code, message in result.output) == (2, True), result.output
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == files


def test_a_worker_outlives_an_error_a_crash_and_a_hang():
    worker, later = Worker(), time.monotonic() + 600
    with pytest.raises(Failure, match="ValueError: "):
        worker.call(later, math.sqrt, -1)
    with pytest.raises(Failure, match="ended with code 7"):
        worker.call(later, os._exit, 7)
    first = worker.call(later, os.getpid)
    assert worker.call(later, os.getpid) == first != os.getpid()
    with pytest.raises(Failure, match="No answer"):
        worker.call(time.monotonic() + 0.5, time.sleep, 600)
    with pytest.raises(Failure, match="the time was up"):
        worker.call(time.monotonic(), os.getpid)
    assert worker.call(later, os.getpid) != first
    worker.close()


def test_a_card_is_compared_by_its_rate_and_by_its_results():
    report = Report(Machine(card=Card(0, "H100", 90, 8 * 10**10, 132)))
    report.note_job("Equal", Timing(40, 4, "a", None), Timing(1200, 3, "a", 0.012))
    report.note_job("Unequal", Timing(1, 1, "a", None), Timing(1, 1, "b", 0))
    text = markdown(report)
    assert "| Equal | 40 in 4 s | 1,200 in 3 s | 40 × | 1.2% |" in text
    assert "The benchmark ran on GPU 0 (H100). 1 step failed." in text
    assert re.search(r"Unequal: comparing:\s+The GPU's results differ", text)


@pytest.mark.parametrize(
    ("text", "left"),
    [
        ("libnvrtc: /home/ada/thesis/env/lib/x.so: no file", "libnvrtc: .../x.so: no file"),
        (r"'C:\\Users\\ada\\env\\nvrtc.dll' is bad", "'.../nvrtc.dll' is bad"),
        (r"at C:\Users\ada\nvrtc.dll", "at .../nvrtc.dll"),
        ("in /mnt/Ada King/.cache/gpu-adn", "in .../gpu-adn"),
        ("Cannot write to /mnt/Ada King.", "Cannot write to /hidden."),
        ("3 GB/s, and/or CUDA 13.0", "3 GB/s, and/or CUDA 13.0"),
    ],
)
def test_a_report_names_no_folder(monkeypatch, text, left):
    monkeypatch.setattr(Path, "home", lambda: Path("/mnt/Ada King"))
    assert without_paths(text) == left
