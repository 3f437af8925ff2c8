"""The command, from its options to the store, on real CuPy over the stand-in driver."""

import multiprocessing
import pickle
import re
import signal
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor

import pytest

import gpu_adn as adn
from gpu_adn.backends.cuda import NoDevice, backend, compiler
from gpu_adn.backends.cuda.block_sizes import BLOCK_SIZES
from gpu_adn.backends.cuda.cards import Card
from scripts import tutorial
from tests.support import ROOT, assert_same_results

stand_in = pytest.importorskip(
    "tests.backends.cuda.stand_in", reason="needs a CUDA extra", exc_type=ModuleNotFoundError
)

RUN = "run --out run.zarr --nodes 80 --epsilon 0.05 --steps 100 --realisations 6 --seed 4"
CUDA = f"{RUN} --backend cuda"
MODEL, JOB = (
    adn.CommunityModel(nodes=80, epsilon=0.05),
    {"steps": 100, "realisations": 6, "seed": 4},
)


@pytest.fixture(scope="module")
def process():
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, context, initializer=stand_in.install) as pool:
        yield pool


@pytest.fixture
def on_machine(process, tmp_path):
    return lambda *lines, **machine: process.submit(stand_in.run, tmp_path, lines, machine).result()


def most(launches):
    """The largest number of realisations in one launch."""
    return max((launch.count for launch in launches), default=0)


def assert_stored_as_on_the_cpu(folder, **job):
    found = adn.open_store(folder / "run.zarr")
    expected = adn.simulate(MODEL, **JOB, **job, backend="cpu")
    assert_same_results(found, expected)
    return found, expected


@pytest.mark.long
def test_the_tutorial_prints_the_same_on_a_machine_with_a_gpu(on_machine):
    _, code, shown = tutorial.STEP.findall(tutorial.PAGE.read_text())[1]
    ending = on_machine(code.replace('"nvidia-smi"', '"sh"'))
    assert ending.launches[0]
    assert ending.output.split() == shown.split()


def test_two_devices_fill_a_store_with_the_cpus_bits(on_machine, tmp_path):
    more = "--p-triangle 0,1 --process sir --recovery 0.02 --keep networks,events"
    ending = on_machine(f"{CUDA} {more}", capabilities=[75, 120], checked=True)
    assert ending.code == 0, ending.output
    assert "cuda (GPU 0: Stand-in 0, GPU 1: Stand-in 1)" in ending.output
    assert all(most(launches) <= 7 for launches in ending.launches)  # as in the self-check, of 12
    assert ending.left == 0
    job = {"sweep": {"p_triangle": [0, 1]}, "process": adn.SIR(recovery=0.02), "keep": "all"}
    stores = assert_stored_as_on_the_cpu(tmp_path, **job)
    for read in (adn.read_events, adn.read_network, adn.read_changes):
        found, expected = (read(store, 5, p_triangle=1) for store in stores)
        assert found.equals(expected)


@pytest.mark.long
def test_the_readmes_job_has_the_cpus_bits(on_machine, tmp_path):
    (line,) = re.findall(r"scripts/gpu-adn (run .*)", (ROOT / "README.md").read_text())
    line += " --realisations 2 --seed 1"
    on_machine(f"{line} --backend cpu --out cpu.zarr")
    ending = on_machine(f"{line} --backend cuda")
    assert ending.code == 0, ending.output
    assert len(ending.launches[0]) > 10
    on_cpu, on_gpu = (chunks_of(tmp_path / name) for name in ("cpu.zarr", "paper.zarr"))
    assert len(on_cpu) > 10
    assert on_gpu == on_cpu


def chunks_of(store):
    files = (path for path in store.rglob("*") if path.is_file() and path.parent != store)
    return {path.relative_to(store): path.read_bytes() for path in files}


def test_a_run_outlives_an_out_of_memory_fault(on_machine, tmp_path):
    ending = on_machine(f"{CUDA} --keep events", claimed={0: 10**9 - 1_200_000})
    assert ending.code == 0, ending.output
    assert most(ending.launches[0]) <= 2
    assert_stored_as_on_the_cpu(tmp_path, keep="events")


def test_a_nearly_full_card_leaves_the_job_to_the_others(on_machine, tmp_path):
    machine = {"capabilities": [75, 75], "claimed": {0: 10**9 - 100_000}}
    alone = on_machine(f"{CUDA} --keep events --devices 0", **machine)
    assert alone.code == 1
    assert re.search(r"--nodes 80 needs .* on GPU 0", alone.output)
    ending = on_machine(f"{CUDA} --keep events", **machine)
    assert ending.code == 0, ending.output
    assert ending.launches[0] == []
    assert_stored_as_on_the_cpu(tmp_path, keep="events")


# Makes `auto` choose the GPU for any job.
EAGER = "import gpu_adn.backends.choice as c; patch(c, 'gpu_portion', lambda *_: 1)"
PAPER = "run --dry-run --process si"
VALUES = ",".join(str(k / 64) for k in range(1, 65))


@pytest.mark.parametrize(
    ("job", "choice"),
    [
        ("--threads 2", r"cuda \(GPU 0: Stand-in 0\), as the job is large enough"),
        (
            "--threads 8 --realisations 400",
            r"cuda \(GPU 0: Stand-in 0; and the CPU: \w+, 6 threads\)",
        ),
        ("--threads 2 --measures all", r"cuda \(GPU 0: Stand-in 0\)"),
        ("--threads 2 --realisations 4", r"cpu .*, as the job is too small to be faster on a GPU"),
        # This job's 256 outbreaks share four networks.
        (f"--threads 2 --realisations 4 --transmission {VALUES}", "cpu "),
        ("--threads 2 --model memoryless --realisations 400", "cpu "),
        ("--threads 2 --model memoryless --realisations 400 --process-only", "cuda "),
        ("--threads 64", r"cpu .*64 threads\), as the job is too small"),
        ("--threads 1 --realisations 1 --nodes 3000000", r"cuda "),
        ("--threads 8 --realisations 1 --nodes 3000000", r"cpu "),
    ],
)
def test_auto_weighs_the_job_and_says_what_it_chose(on_machine, job, choice):
    ending = on_machine(f"{PAPER} {job}", multiprocessors=10)
    assert re.search(f"back end +{choice}", ending.output), ending.output
    assert ending.touched == ({0} if "cuda" in choice else set())


@pytest.mark.parametrize(
    ("realisations", "cached", "choice"),
    [(27, True, "cpu"), (50, True, "cuda"), (50, False, "cpu"), (100, False, "cuda")],
)
def test_auto_counts_the_time_to_compile_and_keeps_a_brief_job(
    on_machine, realisations, cached, choice
):
    """Two cores take about 2 s for 27 realisations."""
    line = f"{PAPER} --process-start 50000 --threads 2 --realisations {realisations}"
    ending = on_machine(line, multiprocessors=132, cached=cached)
    assert re.search(f"back end +{choice}", ending.output), ending.output
    assert len(ending.compiled) == (choice == "cuda")


@pytest.mark.parametrize(
    ("more", "kernel"),
    [
        ("", "Picks, Community, Uniform, no outbreak, 32-bit slots"),
        ("--process si", "Picks, Community, Uniform, one outbreak, 32-bit slots"),
        ("--process si --outbreaks 3", "Picks, Community, Uniform, many outbreaks, 32-bit slots"),
    ],
)
def test_only_the_kernel_that_a_job_uses_is_compiled(on_machine, more, kernel):
    ending = on_machine(f"{CUDA} {more}", checked=not more)
    assert (ending.code, ending.compiled) == (0, {kernel})


@pytest.mark.parametrize(
    ("capability", "held"), [(75, 2), (86, 4), (90, 4)], ids=["T4", "RTX 3090", "H100"]
)
def test_no_launch_has_more_blocks_than_the_card_holds(on_machine, tmp_path, capability, held):
    code = f"""import gpu_adn as adn
from gpu_adn.backends.cuda import cuda_backend, resident, roster
from gpu_adn.backends.task import Task
from gpu_adn.core.stream import Stream
from tests.support import point_of
device = cuda_backend(None, {{}}).runners[0].device
point = point_of(adn.CommunityModel(nodes=20), process=adn.SI(), steps=2)
with device.selected():
    running = roster.Roster(device, 12, None, 1, roster.Usage())
    for _ in range(12):
        running.add(each := resident.Resident(Task(point, Stream(1, 0))))
        device.load(each.variant)
        each.move_in(device.allocate(each.device_bytes))
    for _ in range({len(BLOCK_SIZES)}):
        running.launch(shares_evenly=True)
        running.land()"""
    (launches,) = on_machine(code, capabilities=[capability], multiprocessors=2).launches
    assert {each.threads: each.blocks / 2 for each in launches} == {512: 1, 256: 2, 128: held}


@pytest.mark.parametrize(
    ("faults", "cause"), [({"compiler": ""}, "cannot compile"), ({0: "not load"}, "does not load")]
)
def test_auto_warns_of_a_kernel_that_cannot_run_and_uses_the_cpu(
    on_machine, tmp_path, faults, cause
):
    ending = on_machine(EAGER, f"{RUN} --threads 2", faults=faults)
    assert ending.code == 0, ending.output
    assert len(re.findall(f"A GPU is not used, as .*{cause}", ending.output)) == 1
    assert re.search(f"back end +cpu .*{cause}", ending.output)
    assert_stored_as_on_the_cpu(tmp_path)


def test_auto_goes_on_with_the_cpu_if_a_kernel_fails_in_mid_run(on_machine, tmp_path):
    """The counts outgrow 32-bit slots in mid-run, and the kernel for 64 bits does not compile."""
    narrow = "import gpu_adn.backends.cuda.packing as p; patch(p, 'count_bits_for', lambda n: 9)"
    job = "--nodes 4 --epsilon 1 --p-delete 0 --steps 700 --realisations 3 --seed 4 --threads 2"
    machine = {"faults": {"compiler": "64-bit"}}
    refused = on_machine(narrow, f"run --out refused.zarr {job} --backend cuda", **machine)
    assert (refused.code, "cannot compile" in refused.output) == (1, True)
    ending = on_machine(EAGER, narrow, f"run --out run.zarr {job}", **machine)
    assert (ending.code, bool(ending.launches[0])) == (0, True), ending.output
    assert re.search("goes on without a GPU.*cannot compile", ending.output)
    model = adn.CommunityModel(nodes=4, epsilon=1, p_delete=0)
    expected = adn.simulate(model, steps=700, realisations=3, seed=4, backend="cpu")
    assert_same_results(adn.open_store(tmp_path / "run.zarr"), expected)


@pytest.mark.parametrize("before", [f"{CUDA} --dry-run", "other library"])
def test_a_forked_child_is_told_to_use_spawn(on_machine, before):
    refused = on_machine(before, "fork", f"{CUDA} --dry-run")
    assert refused.code == 1
    assert re.search("fork.*'spawn'", refused.output)
    assert "busy" not in refused.output
    assert re.search("back end +cpu .*, as .*fork", on_machine(before, "fork", PAPER).output)


def test_a_device_that_is_not_chosen_is_left_alone(on_machine):
    ending = on_machine(f"{RUN} --devices 1", capabilities=[75, 75])
    assert (ending.code, ending.touched) == (0, {1})


def test_a_card_that_is_too_old_is_left_out_by_name(on_machine):
    ending = on_machine(CUDA, capabilities=[37, 75])
    assert (ending.code, ending.touched) == (0, {1})
    assert "GPU 0 (Stand-in 0) has compute capability 3.7, too old" in ending.output


@pytest.mark.parametrize("fault", ["taken", "full", "nearly full"])
def test_a_card_that_others_occupy_is_left_out_by_name(on_machine, fault):
    machine = {"capabilities": [75, 75], "faults": {0: fault}, "checked": fault == "nearly full"}
    for line, code in ((f"{RUN} --devices 0,1", 1), ("doctor", 0), (CUDA, 0)):
        ending = on_machine(line, **machine)
        assert ending.code == code, ending.output
        assert "GPU 0 (Stand-in 0) is busy or full" in ending.output
        assert "`" not in ending.output
    assert "cuda (GPU 1: Stand-in 1;" in ending.output


def test_ctrl_c_does_not_wait_for_a_device_to_open(monkeypatch):
    released, threads = threading.Event(), []

    def hang(card):
        time.sleep(0.2)  # until the caller waits
        threads.append(threading.current_thread())
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        released.wait(10)
        raise NoDevice("it hung")

    monkeypatch.setattr(backend, "CupyDevice", hang)
    with pytest.raises(KeyboardInterrupt):
        backend.checked_device(Card(0, "hanging", 75, 10**9, 8), {})
    (opening,) = threads
    left_behind = opening.is_alive(), opening.name
    released.set()
    opening.join()
    assert left_behind == (True, "gpu-adn")


@pytest.mark.parametrize(("capability", "cubin"), [(103, 100), (101, 101), (88, 86), (87, 87)])
def test_only_a_tegra_is_given_a_tegras_cubin(monkeypatch, capability, cubin):
    known_to_nvrtc_12_8 = [50, 52, 53, 60, 61, 62, 70, 72, 75, 80, 86, 87, 89, 90, 100, 101, 120]
    monkeypatch.setattr(compiler, "architectures", lambda: known_to_nvrtc_12_8)
    assert Card(0, "card", capability, 10**9, 8).architecture() == cubin


def test_a_later_card_runs_the_cubin_of_its_generation(on_machine):
    assert on_machine(CUDA, capabilities=[79]).code == 0


MISSING = {
    "driver": ({"version": 0}, "no NVIDIA driver is installed", "Install it"),
    "new driver": ({"version": 11080}, "the driver is for CUDA 11.8, too old", "Update the driver"),
    "device": ({"capabilities": []}, "no GPU is visible", "CUDA_VISIBLE_DEVICES"),
    "kernel": ({"faults": {0: "not load"}}, "sm_75, does not load on GPU 0", "Upgrade the driver"),
    "free device": ({"faults": {0: "taken"}}, "is busy or full", "nvidia-smi"),
    "new card": ({"capabilities": [37]}, "capability 3.7, too old", "'cuda12'|5.0 or later"),
    "known card": ({"capabilities": [990]}, "capability 99.0, too new", "newest CUDA extra"),
}


@pytest.mark.parametrize("missing", MISSING)
def test_cuda_names_what_is_missing_and_auto_turns_to_the_cpu(on_machine, tmp_path, missing):
    machine, cause, remedy = MISSING[missing]
    refused = on_machine(CUDA, **machine)
    assert refused.code == 1
    assert re.search(f"{cause}.*({remedy})", refused.output)
    assert not list(tmp_path.iterdir())
    assert re.search(f"back end +cpu .*, as .*{cause}", on_machine(PAPER, **machine).output)


def test_without_the_extra_cuda_names_it_and_auto_turns_to_the_cpu(cli, tmp_path, monkeypatch):
    for name in ("cupy", "cuda.bindings"):
        monkeypatch.setitem(sys.modules, name, None)
    refused = cli(CUDA)
    assert refused.exit_code == 1
    assert "no CUDA extra is installed. Install one extra: 'cuda13', or 'cuda12'" in refused.output
    assert not list(tmp_path.iterdir())
    for line in (RUN, "doctor"):
        result = cli(line)
        assert result.exit_code == 0
        assert "as no CUDA extra is installed" in result.output


@pytest.mark.parametrize(
    ("devices", "message"),
    [("2", "names GPU 2, which is not visible. Choose from: GPU 0"), ("0,0", "each once")],
)
def test_a_bad_choice_of_devices_is_refused(on_machine, tmp_path, devices, message):
    ending = on_machine(f"{RUN} --devices {devices}")
    assert (ending.code, ending.touched) == (2, set())
    assert message in ending.output
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("fault", "finding"), [("wrong", "tallies, row 0"), ("nothing", "not finished after")]
)
def test_a_failed_self_check_stops_even_auto_with_a_report(on_machine, tmp_path, fault, finding):
    ending = on_machine("run --out run.zarr --threads 2", faults={0: fault}, checked=True)
    assert ending.code == 1
    for words in ("fails the self-check", "capability 7.5", "driver: CUDA 13.0", "NVRTC", finding):
        assert words in ending.output
    assert not list(tmp_path.iterdir())


def test_a_device_is_checked_once_in_a_process(on_machine):
    (launches,) = on_machine("doctor", "doctor", checked=True).launches
    assert launches
    (more,) = on_machine("doctor", checked=True).launches
    assert len(launches) < 1.5 * len(more)


@pytest.mark.parametrize(
    ("fault", "name"), [("timeout", "LaunchTimeout"), ("illegal address", "IllegalAddress")]
)
def test_a_device_that_fails_in_a_run_gives_one_message_and_no_traceback(on_machine, fault, name):
    ending = on_machine(f"{CUDA} --steps 3000 --keep events", faults={0: fault})
    assert ending.code == 1
    assert ending.left > 2  # the driver has refused to free them
    (line,) = [line for line in ending.output.splitlines() if re.search("rror|xception", line)]
    assert re.match(rf"Error: GPU 0 \(Stand-in 0\) failed: (cudaError{name}|7)", line)


def test_the_doctor_reports_on_each_device(on_machine):
    ending = on_machine("doctor", capabilities=[75, 37, 75], faults={2: "wrong"}, checked=True)
    assert ending.code == 1
    lines = (
        r"CPU path +\w+.*driver +CUDA 13.0",
        r"GPU 0: Stand-in 0, compute capability 7.5, 1 GB, 8 multiprocessors\n  Self-check passed",
        r"GPU 1: [^\n]*\n  Not used, as [^\n]* too old",
        r"GPU 2: [^\n]*\n  Self-check failed.*issue tracker",
    )
    for line in lines:
        assert re.search(line, ending.output, re.DOTALL), line


def test_a_workers_refusal_reaches_the_client_unchanged():
    error = NoDevice("no GPU is visible", "Ask for one.")
    received = pickle.loads(pickle.dumps(error))
    assert (str(received), received.cause) == (str(error), "no GPU is visible")
