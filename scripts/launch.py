"""Sets up a private environment in this folder, and runs something in it. On any system.

    launch.py gpu-adn [ARGUMENT...]                  in .venv
    launch.py test [ARGUMENT...]                     pytest, in .venv-dev
    launch.py setup ENVIRONMENT EXTRAS [GROUP...]    as in: setup .venv-dev cluster,s3 test lint

It uses only the standard library. Setting up again is quick if nothing has changed.
"""

import hashlib
import os
import shlex
import shutil
import signal
import subprocess
import sys
import sysconfig
from pathlib import Path
from typing import NoReturn

ROOT = Path(__file__).absolute().parent.parent
TOOLS = ROOT / ".tools"
FOR_TESTS = ".venv-dev"  # its kernels assert their preconditions
IS_WINDOWS = sys.platform == "win32"
ZIG = "ziglang>=0.15,<0.18"


def fail(message: str) -> NoReturn:
    sys.exit(f"setup: {message}")


def program(environment: Path, name: str) -> Path:
    return environment / ("Scripts" if IS_WINDOWS else "bin") / (name + ".exe" * IS_WINDOWS)


def output_of(*line: object) -> str | None:
    """What a program prints, or None if it is missing or fails."""
    try:
        done = subprocess.run([*map(str, line)], input="", capture_output=True, text=True)
    except OSError:
        return None
    return None if done.returncode else done.stdout


def check(*line: object, **variables: str) -> None:
    """Runs a program with these environment variables added, and exits if it fails."""
    if code := subprocess.call([*map(str, line)], cwd=ROOT, env=os.environ | variables):
        sys.exit(code)


def uv() -> str:
    """The path of uv, which is fetched if it is missing.

    uv makes the environments, so they need neither the system's packages nor its venv module.
    """
    places = os.pathsep.join([os.environ["PATH"], str(TOOLS / "bin"), str(TOOLS / "Scripts")])
    if not shutil.which("uv", path=places):
        install = "-m", "pip", "install", "--quiet", "uv"
        if output_of(sys.executable, *install, "--target", TOOLS) is None:
            output_of(sys.executable, "-m", "venv", TOOLS)
            output_of(program(TOOLS, "python"), *install)
    return shutil.which("uv", path=places) or fail(
        "could not fetch uv. Check the network; on Debian or Ubuntu: sudo apt install python3-venv"
    )


def has_compiler() -> bool:
    if IS_WINDOWS and "CXX" not in os.environ:
        finder = Path(os.environ.get("PROGRAMFILES(X86)", "")) / "Microsoft Visual Studio"
        tools = "Microsoft.VisualStudio.Component.VC.Tools.*"
        # With no options for its output, vswhere prints a banner even if it finds nothing.
        asked = "-nologo", "-products", "*", "-requires", tools, "-property", "installationPath"
        return bool(output_of(finder / "Installer/vswhere.exe", *asked))
    if sys.platform == "darwin" and "CXX" not in os.environ:
        return (
            output_of("xcode-select", "-p") is not None
        )  # macOS has a stub c++ even with no Xcode
    named = os.environ.get("CXX", "c++")
    return bool(shutil.which(named) or shutil.which(shlex.split(named)[0]))


def zig(target: str = "native") -> dict[str, str]:
    """Fetches Zig's C++ compiler from PyPI. Returns the variables that make a build use it."""
    folder = TOOLS / "zig"
    binary = folder / "ziglang" / ("zig" + ".exe" * IS_WINDOWS)
    if not binary.exists():
        print("Fetching a C++ compiler ...", file=sys.stderr)
        check(
            uv(), "pip", "install", "--quiet", "--python", sys.executable, "--target", folder, ZIG
        )
    # CMake wants each tool to be a program of its own.
    tools = {"c++": f"c++ -target {target} -mcpu=baseline -g0", "ar": "ar", "ranlib": "ranlib"}
    paths = {name: folder / (f"{target}-{name}" + ".cmd" * IS_WINDOWS) for name in tools}
    for name, words in tools.items():
        script = (
            f'@"{binary}" {words} %*' if IS_WINDOWS else f'#!/bin/sh\nexec "{binary}" {words} "$@"'
        )
        paths[name].write_text(script + "\n")
        paths[name].chmod(0o755)
    defines = f"CMAKE_AR={paths['ar'].as_posix()};CMAKE_RANLIB={paths['ranlib'].as_posix()}"
    return {
        "CXX": str(paths["c++"]),
        "CMAKE_GENERATOR": "Ninja",
        "SKBUILD_CMAKE_DEFINE": f"{defines};CMAKE_LINK_DEPENDS_USE_LINKER=OFF",
        "SKBUILD_BUILD_DIR": f"build/zig-{target}-{{wheel_tag}}",
    }


def set_up(name: str, extras: str, *groups: str) -> None:
    """Installs the package into an environment, unless what it is built from is unchanged."""
    environment, digest = ROOT / name, hashlib.sha256(repr((ROOT, extras, groups)).encode())
    for path in [
        ROOT / "pyproject.toml",
        ROOT / "CMakeLists.txt",
        *sorted(ROOT.glob("kernels/**/*.*")),
    ]:
        digest.update(path.read_bytes())
    record, python = environment / ".installed", program(environment, "python")
    if record.exists() and record.read_text() == digest.hexdigest():
        return
    if not (Path(sysconfig.get_path("include")) / "Python.h").exists():
        fail("this Python lacks its headers. On Debian or Ubuntu: sudo apt install python3-dev")
    compiler = {} if has_compiler() else zig()
    if name == FOR_TESTS:
        defines = filter(None, [compiler.get("SKBUILD_CMAKE_DEFINE"), "ADN_CHECKS=ON"])
        compiler["SKBUILD_CMAKE_DEFINE"] = ";".join(defines)
        compiler["SKBUILD_BUILD_DIR"] = (
            compiler.get("SKBUILD_BUILD_DIR", "build/{wheel_tag}") + "-checked"
        )
    print(f"Setting up {name}. Compiling the kernels takes a few minutes ...", file=sys.stderr)
    if not python.exists():
        check(uv(), "venv", "--quiet", "--clear", "--python", sys.executable, environment)
    package = "--reinstall-package", "gpu-adn", "--editable", f".[{extras}]" if extras else "."
    wanted = [f"--group={group}" for group in groups]
    check(uv(), "pip", "install", "--quiet", "--python", python, *package, *wanted, **compiler)
    # This import shows that the package loads, and writes the bytecode that makes it start quickly.
    check(python, "-c", "import gpu_adn.cli, gpu_adn.running.simulate", PYTHONDONTWRITEBYTECODE="")
    record.write_text(digest.hexdigest())


def cuda_extras() -> list[str]:
    """The package's CUDA extra that suits the NVIDIA driver, in a list. Empty with no driver."""
    query = "--query-gpu=driver_version,compute_cap", "--format=csv,noheader"
    if not (listed := output_of("nvidia-smi", *query)):
        return []
    try:
        cards = [line.split(", ") for line in listed.splitlines()]
        are_new = all(
            int(driver.split(".")[0]) >= 580 and float(cap) >= 7.5 for driver, cap in cards
        )
    except ValueError:
        are_new = False
    return ["cuda13" if are_new else "cuda12"]


def become(path: Path, *arguments: str) -> NoReturn:
    """Replaces this process with a program. Windows cannot, so there it waits for the program."""
    if not IS_WINDOWS:
        os.execv(path, [str(path), *arguments])
    child = subprocess.Popen([path, *arguments])
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the child gets Ctrl-C too, and saves its work
    sys.exit(child.wait())


def main(command: str = "", *arguments: str) -> None:
    if command == "setup":
        set_up(*arguments)
    elif command == "gpu-adn":
        asked = filter(None, [os.environ.get("GPU_ADN_EXTRAS")])
        set_up(".venv", ",".join([*asked, *cuda_extras()]))
        become(program(ROOT / ".venv", "gpu-adn"), *arguments)
    elif command == "test":
        # On Linux, the GPU's host code is tested over a stand-in for the driver.
        cuda = ["cuda13"] if sys.platform == "linux" else cuda_extras()
        set_up(FOR_TESTS, ",".join([*cuda, "cluster,s3,export"]), "test", "lint", "docs")
        os.environ.update({} if has_compiler() else {"CXX": zig()["CXX"]})
        # Many tests start Python. With no bytecode written, each would compile the libraries again.
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
        os.chdir(ROOT)
        workers = "--numprocesses", "auto", "--maxprocesses", "8", "--dist", "worksteal"
        become(program(ROOT / FOR_TESTS, "pytest"), *workers, *arguments)
    else:
        sys.exit(__doc__)


if __name__ == "__main__":
    main(*sys.argv[1:])
