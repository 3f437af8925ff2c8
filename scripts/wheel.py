"""Builds a Linux wheel for glibc 2.28 into a folder, with no container, and audits it.

    python -m scripts.wheel dist

From Python 3.12 on, the wheel has the stable ABI, and suits every later Python too.
"""

import platform
import sys
import tempfile
from pathlib import Path

from scripts.launch import check, uv, zig

GLIBC = "2.28"

out, machine = Path(sys.argv[1]).absolute(), platform.machine()
with tempfile.TemporaryDirectory() as folder:
    compiler = zig(f"{machine}-linux-gnu.{GLIBC}")
    check(uv(), "build", "--quiet", "--python", sys.executable, "--out-dir", folder, **compiler)
    (wheel,) = Path(folder).glob("*.whl")
    audit = uv(), "tool", "run", "--quiet", "--with", "patchelf", "auditwheel"
    check(*audit, "show", wheel)
    tag = f"manylinux_{GLIBC.replace('.', '_')}_{machine}"
    check(*audit, "repair", "--plat", tag, "--only-plat", "--wheel-dir", out, wheel)
