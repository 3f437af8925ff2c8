"""NVRTC on the kernel as it is installed. None of this needs a GPU."""

import importlib.metadata
import os
import re
import shutil
from pathlib import Path

import psutil
import pytest

import gpu_adn as adn
from gpu_adn.backends.cuda import compiler
from gpu_adn.backends.cuda.assortment import assortment
from gpu_adn.backends.cuda.block_sizes import BLOCK_SIZES, MOST_BLOCKS
from gpu_adn.backends.cuda.variants import NODE_LAYOUTS, SLOT_TYPES, Variant
from gpu_adn.models.model import MODELS
from tests.backends.cuda.emulation import KERNELS

pytest.importorskip("cuda.bindings", reason="needs a CUDA extra")

VARIANT = Variant.of(adn.CommunityModel(), outbreaks=1)
TRIVIAL = '#include "../rules/value.hpp"\nextern "C" __global__ void advance(int* x) { *x = X; }'
SPILLING = """
extern "C" __global__ void __launch_bounds__(1024, 1) advance(volatile int* x) {
  __shared__ volatile int shared[250];
  int held[100];
  _Pragma("unroll") for (int k = 0; k < 100; ++k) held[k] = x[k];
  _Pragma("unroll") for (int k = 0; k < 100; ++k) x[k] = shared[k] = held[99 - k];
}"""


def cubin_for(architecture):
    return compiler.cubin_for(architecture, VARIANT)


@pytest.fixture
def kernels(tmp_path, monkeypatch):
    """A small kernel in place of ours, and an empty cache."""
    for name, text in {"cuda/block.cu": TRIVIAL, "rules/value.hpp": "#define X 1"}.items():
        (tmp_path / name).parent.mkdir()
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(compiler, "KERNELS", tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    return tmp_path


def test_every_kind_of_kernel_compiles_small_enough_for_four_blocks(cli):
    result = cli("doctor --arch sm_75")
    assert result.exit_code == 0, result.output
    rows = re.findall(r"sm_75 +(.*slots) +(\d+) +([\d,]+) +([\d,]+)", result.output)
    assert [row[0] for row in rows] == [*map(str, assortment())]
    for name, *figures in rows:
        registers, spilled, shared = (int(figure.replace(",", "")) for figure in figures)
        assert 16 < registers <= 65536 / (MOST_BLOCKS * min(BLOCK_SIZES))
        assert spilled == 0 or "64-bit" in name
        assert 0 < shared <= 24_576  # an RTX has 100 kB, of which the driver takes 1 for each block


# .ci/run compiles every kind for sm_120 too, and with the oldest NVRTC.
@pytest.mark.parametrize("architecture", [80, 86, 89, 90, 100, 120])
def test_the_papers_kernel_spills_no_register(architecture):
    assert compiler.compile_kernel(architecture, VARIANT).spilled_bytes == 0


def test_the_kinds_of_kernel_cover_every_model_part_and_follower():
    kernels = assortment()
    assert {model.name for model in kernels.values()} >= {*MODELS}
    declared = "\n".join(path.read_text() for path in (KERNELS / "rules").rglob("*.hpp"))
    parts = re.findall(r"^ADN_(?:ACTIVATION|CONTACT_RULE)\((\w+)\)", declared, re.MULTILINE)
    assert len(parts) >= 9
    assert {*parts, "Uniform", "Weighted", ""} == {kind for v in kernels for kind in v.kinds}
    assert {variant.following for variant in kernels} == {*NODE_LAYOUTS}
    assert {variant.word for variant in kernels} == {*SLOT_TYPES}


def test_the_doctor_goes_on_after_a_kernel_that_does_not_compile(cli, kernels):
    (kernels / "cuda/block.cu").write_text(
        f"using u32 = int;\nusing Word = ADN_JOB_WORD;\n{TRIVIAL}"
    )
    result = cli("doctor --arch sm_80")
    assert result.exit_code == 1
    assert re.findall(r"(\d+)-bit slots +does not compile", result.output) == ["64"]
    assert result.output.count("sm_80") == len(assortment())


def test_spills_and_shared_memory_are_reported(kernels):
    (kernels / "cuda/block.cu").write_text(SPILLING)
    kernel = compiler.compile_kernel(80, VARIANT)
    assert (kernel.registers, kernel.shared_bytes) == (64, 1000)
    assert kernel.spilled_bytes >= 2 * 4 * (100 - 64)


def test_the_compiler_comes_from_the_extra_and_not_from_a_toolkit(kernels):
    compiler.compile_kernel(80, VARIANT)
    mapped = {Path(region.path) for region in psutil.Process().memory_maps()}
    libraries = {path for path in mapped if path.name.startswith("libnvrtc")}
    packages = Path(importlib.metadata.distribution("cuda-bindings").locate_file("")).resolve()
    assert len(libraries) == 2  # with its builtins
    assert all(path.is_relative_to(packages) for path in libraries)


def test_an_unknown_architecture_is_refused_with_the_known_ones(cli):
    result = cli("doctor --arch sm_31")
    assert result.exit_code == 2
    assert re.search(r"--arch is 'sm_31'.*Choose from: .*sm_90", result.output)


def test_a_failed_compilation_shows_the_compilers_log(kernels):
    (kernels / "rules/value.hpp").write_text("#define X missing_name")
    with pytest.raises(adn.BackendError, match=r'"missing_name" is undefined'):
        compiler.compile_kernel(80, VARIANT)


def test_a_cubin_is_compiled_once(kernels, monkeypatch):
    cubin = cubin_for(80)
    monkeypatch.delattr(compiler, "_compile")
    assert cubin_for(80) == cubin
    assert cubin.startswith(b"\x7fELF")


def test_the_cache_tells_headers_and_architectures_apart(kernels):
    cubins = {cubin_for(80), cubin_for(90)}
    (kernels / "rules/value.hpp").write_text("#define X 2")
    assert len(cubins | {cubin_for(80)}) == 3


def test_a_damaged_or_unwritable_cache_is_passed_over(kernels):
    cubin = cubin_for(80)
    for kept in (kernels / "cache/gpu-adn").iterdir():
        os.truncate(kept, 500)
    assert cubin_for(80) == cubin
    shutil.rmtree(kept.parent)
    kept.parent.write_text("not a folder")
    assert cubin_for(80) == cubin
