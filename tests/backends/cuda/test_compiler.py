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
from gpu_adn.backends.cuda.block_sizes import BLOCK_SIZES, MOST_BLOCKS
from gpu_adn.backends.cuda.variants import Variant
from gpu_adn.models.activation.recorded import RecordedModel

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


# .ci/run compiles for the architectures between, from the wheel.
@pytest.mark.parametrize(("arch", "most_spilled"), [("sm_75", 0), ("sm_120", 0)])
def test_the_kernels_compile_with_few_spills_and_little_shared_memory(cli, arch, most_spilled):
    result = cli("doctor --arch", arch)
    assert result.exit_code == 0, result.output
    lines = re.findall(rf"{arch}: (\d+) registers.* (\d+) bytes of spills, ([\d,]+)", result.output)
    narrow, wide = ([int(figure.replace(",", "")) for figure in line] for line in lines)
    for registers, _, shared in (narrow, wide):
        assert 16 < registers <= 65536 / (MOST_BLOCKS * min(BLOCK_SIZES))
        assert 0 < shared <= 32 * 1024  # two blocks to a multiprocessor of sm_75
    assert narrow[1] <= most_spilled


# Between them they have every part.
OTHER_MODELS = {
    "clocks": adn.CommunityModel(gaps="gamma", attractiveness=1),
    "rhythm": adn.MemorylessModel(rhythm=[1, 2], rhythm_period=2),
    "memory": adn.MemoryModel(),
    "kumpula": adn.KumpulaModel(),
    "recorded": RecordedModel(),
}


@pytest.mark.parametrize("model", OTHER_MODELS)
def test_every_part_compiles_within_a_blocks_registers_and_shared_memory(model):
    kinds = OTHER_MODELS[model].parts().kinds
    kernel = compiler.compile_kernel(80, VARIANT._replace(kinds=kinds))
    assert kernel.registers <= 128
    assert kernel.spilled_bytes <= 64
    assert 0 < kernel.shared_bytes <= 32 * 1024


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
