"""Compiles the kernel to a cubin with NVRTC, which needs neither a driver nor a toolkit."""

import contextlib
import hashlib
import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gpu_adn.backends.cuda.faults import NoKernel, missing_extra
from gpu_adn.backends.cuda.variants import Variant
from gpu_adn.core.declared import KERNELS
from gpu_adn.core.files import replacing
from gpu_adn.errors import InputError

MAIN_SOURCE = "cuda_block.cu"
DIGEST_BYTES = hashlib.sha256().digest_size


@dataclass(frozen=True)
class Kernel:
    cubin: bytes
    registers: int  # of a thread
    spilled_bytes: int  # of the stores and loads of spilled registers
    shared_bytes: int  # of a block


def nvrtc_version() -> tuple[int, int]:
    major, minor = _call("Version")
    return major, minor


def architectures() -> list[int]:
    """The architectures that NVRTC compiles for, such as 90 for compute capability 9.0."""
    return sorted(_call("GetSupportedArchs")[0])


def architecture_named(name: str) -> int:
    known = {f"sm_{number}": number for number in architectures()}
    if name not in known:
        raise InputError(
            f"`arch` is {name!r}, which NVRTC {nvrtc_version()[0]} does not compile for. "
            f"Choose from: {', '.join(known)}."
        )
    return known[name]


def compile_kernel(architecture: int, variant: Variant) -> Kernel:
    cubin, log = _compile(sources(), _options(architecture, variant))

    def total(words: str) -> int:
        return sum(map(int, re.findall(rf"(\d+) {words}", log)))

    return Kernel(cubin, total("registers"), total("bytes spill"), total("bytes smem"))


def sources() -> dict[str, bytes]:
    """The kernel's source files, under names with no folders.

    NVRTC is given no include path, so it can read only these files, which the cache's key covers.
    """

    def flat(path: Path) -> str:
        return "_".join(path.resolve().relative_to(KERNELS.resolve()).parts)

    def text(path: Path) -> bytes:
        def include(match: re.Match[str]) -> str:
            return f'#include "{flat(path.parent / match[1])}"'

        return re.sub(r'#include "(.*)"', include, path.read_text("utf-8")).encode()

    paths = [*KERNELS.glob("rules/**/*.*"), *KERNELS.glob("cuda/**/*.*")]
    return {flat(path): text(path) for path in sorted(paths)}


def cubin_for(architecture: int, variant: Variant) -> bytes:
    """A kernel's cubin, which is kept on disk, as compiling takes seconds."""
    if cubin := cached_cubin(architecture, variant):
        return cubin
    cubin, _ = _compile(sources(), _options(architecture, variant))
    path = _cache_file(architecture, variant)
    with contextlib.suppress(OSError), replacing(path, durably=False) as file:
        file.write(hashlib.sha256(cubin).digest() + cubin)
    return cubin


def cached_cubin(architecture: int, variant: Variant) -> bytes | None:
    """The cubin that an earlier run has left, unless it is damaged."""
    try:
        kept = _cache_file(architecture, variant).read_bytes()
    except OSError:
        return None
    digest, cubin = kept[:DIGEST_BYTES], kept[DIGEST_BYTES:]
    return cubin if hashlib.sha256(cubin).digest() == digest else None


def _cache_file(architecture: int, variant: Variant) -> Path:
    key = repr((sources(), _options(architecture, variant), nvrtc_version()))
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    return Path(
        home, "gpu-adn", f"sm_{architecture}-{hashlib.sha256(key.encode()).hexdigest()[:32]}"
    )


def _options(architecture: int, variant: Variant) -> list[bytes]:
    options = [
        f"--gpu-architecture=sm_{architecture}",
        "--ptxas-options=-v",
        *variant.options(),
    ]
    if nvrtc_version() >= (12, 9):
        options.append("--no-cache")  # a hit in the driver's cache leaves the log empty
    return [option.encode() for option in options]


def _compile(texts: dict[str, bytes], options: list[bytes]) -> tuple[bytes, str]:
    headers = {name.encode(): text for name, text in texts.items() if name != MAIN_SOURCE}
    main = texts[MAIN_SOURCE], MAIN_SOURCE.encode()
    (program,) = _call("CreateProgram", *main, len(headers), [*headers.values()], [*headers])
    try:
        (status,) = _nvrtc().nvrtcCompileProgram(program, len(options), options)
        log = _output("ProgramLog", program).rstrip(b"\0").decode(errors="replace")
        if status:
            raise NoKernel(
                "NVRTC {}.{} cannot compile the kernel ({})".format(*nvrtc_version(), status.name),
                "Upgrade the packages of the CUDA extra; if that does not help, post this log on "
                f"the project's issue tracker.\n{log}",
            )
        return _output("CUBIN", program), log
    finally:
        _call("DestroyProgram", program)


def _output(kind: str, program: Any) -> bytes:
    buffer = bytearray(_call(f"Get{kind}Size", program)[0])
    _call(f"Get{kind}", program, buffer)
    return bytes(buffer)


def _call(name: str, *arguments: Any) -> list:
    status, *results = getattr(_nvrtc(), f"nvrtc{name}")(*arguments)
    if status:
        raise NoKernel(f"nvrtc{name} failed with {status.name}", "Reinstall the CUDA extra.")
    return results


def _nvrtc() -> Any:
    try:
        from cuda.bindings import nvrtc

        nvrtc.nvrtcVersion()  # the library itself loads at the first call
    except (ImportError, RuntimeError) as error:
        raise missing_extra("NVRTC", error) from error
    return nvrtc
