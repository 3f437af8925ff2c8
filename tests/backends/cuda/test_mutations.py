"""The emulator and the self-check notice a kernel that is wrong."""

import shutil

import numpy as np
import pytest

import gpu_adn as adn
from gpu_adn.backends.cpu import CpuRunner
from gpu_adn.backends.cuda.check import self_check
from gpu_adn.backends.cuda.runner import CudaRunner
from gpu_adn.backends.cuda.variants import Variant
from tests.backends.cuda.emulation import EMULATOR, KERNELS, EmulatedDevice, library
from tests.support import point_of, recorded

MODEL = adn.CommunityModel()
NARROW = Variant.of(MODEL, outbreaks=1)
MISUSES = {
    1: "not in its own mask",
    2: "a lane of the mask never comes",
    3: "not in the mask is read",
    4: "do not agree",
    5: "not all threads reach this barrier",
}
# For each mutant: a file of the kernels, a text in that file, and the text's replacement.
MUTANTS = {
    "commits nothing unless events are kept": (
        "cuda/sources/rounds.hpp",
        "if (position < clear) change_links",
        "if (position < clear && r_.events.list) change_links",
    ),
    "ignores focal_from": (
        "rules/contact/community.hpp",
        "if (focal_from_neighbour &&",
        "if (false &&",
    ),
    "forgets the marks of a long row": (
        "cuda/followers/sampling.hpp",
        "from ? 0 : row.degree",
        "0",
    ),
    "stops where it should widen": ("cuda/sources/rounds.hpp", "? OUT_OF_RANGE", "? DONE"),
    "lets a contact change a node that an earlier one still reads": (
        "cuda/followers/outbreaks.hpp",
        "(changed >> end & 1 && earlier.commuting)",
        "false",
    ),
    "gives all outbreaks one coin": (
        "cuda/followers/outbreaks.hpp",
        "is_shared ? shared : drawn(outbreak)",
        "drawn(0)",
    ),
}


def misused(kind):
    values = np.zeros(32, np.uint32)
    launch = library(NARROW, f'-DKERNEL="{EMULATOR / "misuse.cu"}"').launch
    return launch(values.ctypes.data, 1, 1, 32, kind, 0, 1), values


def test_the_halves_of_a_warp_vote_and_shuffle_apart():
    fault, values = misused(0)
    lanes = np.arange(32)
    assert fault is None
    np.testing.assert_array_equal(values, np.where(lanes < 16, 0xAAAA, 0xAAAA0000) + (lanes ^ 1))


@pytest.mark.parametrize("kind", MISUSES, ids=MISUSES.values())
def test_a_wrong_mask_or_barrier_is_reported(kind):
    assert MISUSES[kind] in misused(kind)[0].decode()


def test_threads_run_apart_so_that_a_missing_barrier_changes_the_result():
    lines = (KERNELS / "cuda/followers/outbreaks.hpp").read_text().splitlines()
    (number,) = [number for number, line in enumerate(lines, 1) if "change is booked" in line]
    process = adn.SIR(initial=80, recovery=0.01, process_start=0)
    batch = [point_of(adn.CommunityModel(nodes=100), process=process, steps=200)]
    (expected,) = recorded(CpuRunner(), batch)
    library(NARROW).omit(b"outbreaks.hpp", number)
    try:
        (found,) = recorded(CudaRunner(EmulatedDevice(), threads=32), batch)
    finally:
        library(NARROW).omit(b"", 0)
    assert not np.array_equal(found["samples"], expected["samples"])


@pytest.mark.parametrize("mutant", MUTANTS)
def test_the_self_check_refuses_a_mutated_kernel(mutant, tmp_path):
    name, text, replacement = MUTANTS[mutant]
    path = shutil.copytree(KERNELS, tmp_path / "kernels") / name
    assert path.read_text().count(text) == 1
    path.write_text(path.read_text().replace(text, replacement))
    variant = Variant.of(MODEL, outbreaks=2) if "all outbreaks" in mutant else NARROW
    with pytest.raises(adn.BackendError, match="fails the self-check"):
        self_check(EmulatedDevice(kernels=tmp_path / "kernels"), variant, MODEL)
