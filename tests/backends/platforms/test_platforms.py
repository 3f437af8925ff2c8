"""The CPU kernels, built for other platforms and run under an emulator, give this machine's bits.

`-m long` adds Windows under Wine, and the builds for macOS. Those fetch Zig's compiler.
"""

import os
import re
import shutil
import subprocess

import pytest

import gpu_adn as adn
from gpu_adn import _native
from gpu_adn.backends.cpu import CpuRunner
from gpu_adn.models.model import MODELS
from scripts import launch
from tests.backends.platforms import images
from tests.backends.test_threads import POINTS, SIS
from tests.support import ROOT, assert_same_bits, outbreaks_of, point_of, recorded

BUSY = {"nodes": 300, "epsilon": 0.1}
SMALL = [
    point_of(model, steps=150, process=adn.SIR(transmission=0.5, recovery=0.02, initial=5))
    for model in [
        adn.CommunityModel(**BUSY, p_delete=0.01),
        adn.CommunityModel(**BUSY, p_delete=0.01, memory=40, delta=0.3, focal_from="neighbour"),
        adn.MemoryModel(
            **BUSY, attractiveness=1, module_size=20, p_inside=0.7, memory_exponent=0.5
        ),
        adn.MemoryModel(**BUSY, gaps="gamma", gap_shape=0.5),
        adn.MemorylessModel(**BUSY, contacts=2, rhythm=[1, 0, 3], rhythm_period=30),
        adn.KumpulaModel(nodes=300, p_random=0.02, p_link_delete=0.01),
    ]
]
SHARED = outbreaks_of(
    adn.MemorylessModel(**BUSY),
    10,
    process=adn.SIS(recovery=0.05, initial=0.2),
    sweep={"transmission": [0.2, 0.5]},
    steps=90,
)
LARGE = [point_of(POINTS["hubs"][0], steps=60, process=SIS, times=[])]


def needs(*programs):
    for program in programs:
        if not shutil.which(program):
            pytest.skip(f"needs {program}")


def assert_same_as_here(program, points, folder, path, threads=1):
    expected = recorded(CpuRunner(), points)
    states = [
        images.state_of(point, records=len(each["records"]), changes=len(each["changes"]))
        for point, each in zip(points, expected, strict=True)
    ]
    tables = images.run(program, states, folder, path, threads)
    assert_same_bits([*map(images.results_of, states)], expected)
    assert tables == [*map(images.tables_of, states)]


def paths_of(program):
    return subprocess.check_output(program, text=True).split()


def test_the_small_points_cover_every_model():
    assert {point.model.name for point in SMALL} == {*MODELS}


def test_neon_under_qemu_has_the_bits_of_this_machine(tmp_path):
    needs(images.ARM_COMPILER, "qemu-aarch64")
    program = [
        "qemu-aarch64",
        images.built([images.ARM_COMPILER, "-static", "-DADN_CHECKS"], tmp_path, ["neon"]),
    ]
    assert paths_of(program) == ["neon", "portable"]
    assert_same_as_here(program, [*SMALL, SHARED], tmp_path, "neon")
    assert_same_as_here(program, LARGE, tmp_path, "neon", threads=3)


@pytest.mark.long
def test_threads_of_one_realisation_never_race(tmp_path):
    compiler = [os.environ.get("CXX", "c++"), "-fsanitize=thread", "-O1", "-DADN_CHECKS"]
    # ThreadSanitizer cannot work with the address space of some kernels.
    program = ["setarch", "-R", images.built(compiler, tmp_path, ["portable"])]
    assert_same_as_here(program, LARGE, tmp_path, "portable", threads=4)


@pytest.mark.long
def test_windows_under_wine_finds_the_vector_paths_and_has_the_same_bits(tmp_path, monkeypatch):
    needs("wine")
    monkeypatch.setenv("WINEPREFIX", str(tmp_path / "wine"))
    monkeypatch.setenv("WINEDEBUG", "-all")
    program = ["wine", images.built([launch.zig("x86_64-windows-gnu")["CXX"]], tmp_path)]
    assert paths_of(program) == _native.vector_paths()
    for path in _native.vector_paths():
        assert_same_as_here(program, [*SMALL, SHARED], tmp_path, path)
    assert_same_as_here(program, LARGE, tmp_path, _native.vector_paths()[0], threads=3)


@pytest.mark.long
@pytest.mark.parametrize("processor", ["aarch64", "x86_64"])
def test_the_kernels_build_for_macos(tmp_path, processor):
    program = images.built([launch.zig(f"{processor}-macos")["CXX"]], tmp_path)
    assert program.read_bytes()[:4] == bytes.fromhex("cffaedfe")  # Mach-O


def test_only_the_portability_header_speaks_a_compilers_dialect():
    dialect = re.compile(
        r"\b(__(?!m(?:mask|\d)|init__|VA_ARGS__)\w+|asm|typeof|alloca|_Pragma)\b"
        r"|#pragma (?!once)|<\w+/"
    )
    found = {
        path.name: set(words)
        for folder in ("cpu", "rules")
        for path in (ROOT / "kernels" / folder).rglob("*.*")
        if (words := dialect.findall(path.read_text(encoding="utf-8").replace("<nanobind/", "")))
    }
    assert [*found] == ["portability.hpp"], found
