"""The limits that a scheduler or a shell sets."""

import re
import resource
import subprocess

import pytest

import gpu_adn as adn
from gpu_adn.backends import sizing
from gpu_adn.core import machine
from gpu_adn.running import resources
from tests.support import COMMAND, point_of

SLURM = "slurm/uid_1/job_2"
GROUPS = {
    "version 2": (
        f"0::/{SLURM}/step_0/task_0",
        {
            f"{SLURM}/memory.max": "500000000",
            f"{SLURM}/memory.stat": "anon 100000000\nfile 350000000",
            f"{SLURM}/step_0/task_0/memory.max": "max",
            f"{SLURM}/cpu.max": "50000 100000",
            f"{SLURM}/step_0/cpu.max": "max 100000",
        },
    ),
    "version 1": (
        f"4:memory:/{SLURM}/step_0\n3:cpu,cpuacct:/{SLURM}/step_0\n1:name=systemd:/other",
        {
            f"memory/{SLURM}/memory.limit_in_bytes": "500000000",
            f"memory/{SLURM}/memory.stat": "rss 5\ntotal_rss 100000000",
            f"memory/{SLURM}/step_0/memory.limit_in_bytes": "9223372036854771712",
            f"cpu/{SLURM}/cpu.cfs_quota_us": "100000",
            f"cpu/{SLURM}/cpu.cfs_period_us": "100000",
            "cpu/cpu.cfs_quota_us": "-1",
            "cpu/cpu.cfs_period_us": "100000",
        },
    ),
}


@pytest.mark.parametrize("version", GROUPS)
def test_a_limit_on_any_group_above_the_process_is_seen(tmp_path, monkeypatch, version):
    own, files = GROUPS[version]
    for name, text in (files | {"own": own}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(machine, "CGROUPS", tmp_path)
    monkeypatch.setattr(machine, "OWN_CGROUPS", tmp_path / "own")
    assert (machine.free_memory(), machine.usable_cores()) == (400e6, 1)


def test_a_tight_ulimit_is_refused_with_one_that_works(tmp_path):
    def run(kilobytes):
        flags = "--nodes 50 --steps 50 --realisations 9 --measures all --backend cpu --threads 4"
        return subprocess.run(
            [*COMMAND, "run", "--out", tmp_path / "run.zarr", *flags.split()],
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (kilobytes * 1024,) * 2),
            capture_output=True,
            text=True,
            timeout=120,
        )

    for tight in (600_000, 1_000_000):
        refused = run(tight)
        (wanted,) = re.findall(r"^Error: ulimit -v .* at least (\d+)\.$", refused.stderr)
    assert not list(tmp_path.iterdir())
    assert run(int(wanted)).returncode == 0


def test_a_network_that_would_pass_ulimit_only_by_what_it_reserves_is_refused(monkeypatch):
    job = {"steps": 300_000, "realisations": 1, "times": [1], "backend": "cpu"}
    model = adn.MemorylessModel(nodes=60_000)
    rows = sizing.expected_size(point_of(model, steps=job["steps"])).row_bytes
    for module in machine, resources:
        monkeypatch.setattr(module, "free_addresses", lambda: 2.5 * rows)
    with pytest.raises(adn.InputError, match="of address space, and ulimit -v leaves"):
        adn.estimate(model, **job)
