"""The parts of a model: what Python reads from their headers, and what a new one takes."""

import os
import re
import shutil
import subprocess
import sys

import pytest

from gpu_adn.backends.struct import layout_of
from tests.support import ROOT

HEADERS = "".join(path.read_text() for path in (ROOT / "kernels/rules").rglob("*.hpp"))
PARTS = re.findall(r"^ADN_(?:ACTIVATION|CONTACT_RULE)\((\w+)\)", HEADERS, re.MULTILINE)


def test_python_puts_every_member_where_the_compiler_does(tmp_path):
    lines = ['#include "rules/parts.hpp"', '#include "rules/strangers.hpp"', "using namespace adn;"]
    for name in ("Realisation", "OutbreakSet", "Uniform", "Weighted", *PARTS):
        places, _ = layout_of(name)
        lines += [
            f"static_assert(__builtin_offsetof({name}, {member}) == {8 * place});"
            for member, place in places.items()
        ]
    assert len(lines) > 150
    (tmp_path / "check.cpp").write_text("\n".join(lines))
    compiler = [os.environ.get("CXX", "c++"), "-std=c++17", "-w", f"-I{ROOT}/kernels"]
    subprocess.run([*compiler, "-fsyntax-only", tmp_path / "check.cpp"], check=True)


@pytest.mark.parametrize(
    ("code", "complaint"),
    [
        ("struct Mute : ContactRule {}; ADN_CONTACT_RULE(Mute)", "explore"),
        (
            "struct Odd : Memoryless { u32 returns(u32, u32, u32) const; }; ADN_CONTACT_RULE(Odd)",
            "to return bool",
        ),
        ("struct Idle : Picking {}; ADN_ACTIVATION(Idle)", "actor"),
        (
            "struct Deaf {}; static_assert(FollowerInterface<Deaf, int>::IS_MET);",
            "read",
        ),
        ("struct Dry {}; static_assert(SourceInterface<Dry, int>::IS_MET);", "events_until"),
    ],
)
def test_the_compiler_refuses_a_type_that_lacks_what_its_role_needs(code, complaint):
    text = f'#include "rules/parts.hpp"\n#include "rules/source.hpp"\nnamespace adn {{ {code} }}'
    compiler = [os.environ.get("CXX", "c++"), "-std=c++17", f"-I{ROOT}/kernels", "-fsyntax-only"]
    done = subprocess.run([*compiler, "-xc++", "-"], input=text, capture_output=True, text=True)
    assert done.returncode
    assert complaint in done.stderr


EXAMPLE_CHECK = """
import sys
from pathlib import Path

from gpu_adn import _native
from gpu_adn.core import declared

declared.KERNELS = kernels = Path(sys.argv[1])
declared._text.cache_clear()
_native.layouts = lambda: sys.argv[3]
exec(Path(sys.argv[2]).read_text())

from gpu_adn.backends.cuda.runner import CudaRunner
from gpu_adn.backends.reference import ReferenceRunner
from gpu_adn.description.config import arguments_of
from tests.backends.cuda.emulation import EmulatedDevice
from tests.support import assert_same_bits, point_of, recorded

settings = {"model": "loyal", "p_stay": 0.7, "nodes": 50, "epsilon": 0.2, "gaps": "gamma"}
batch = [point_of(arguments_of(settings)["model"], steps=200)]
found = recorded(CudaRunner(EmulatedDevice(kernels=kernels), threads=32), batch)
assert_same_bits(found, recorded(ReferenceRunner(), batch))
print((found[0]["records"][:, 3] == 2).mean())
"""


def test_the_manuals_contact_rule_needs_only_its_two_files_and_their_lines(tmp_path):
    page = (ROOT / "docs/architecture.md").read_text()
    header, module = re.findall(r'^```\w+ title="\S+"\n(.*?)^```', page, re.MULTILINE | re.DOTALL)
    kernels = shutil.copytree(ROOT / "kernels", tmp_path / "kernels")
    (kernels / "rules/contact/loyal.hpp").write_text(header)
    with (kernels / "rules/parts.hpp").open("a") as parts:
        parts.write('#include "contact/loyal.hpp"\n')
    (tmp_path / "loyal.py").write_text(module)
    compiler = [os.environ.get("CXX", "c++"), "-std=c++17", "-fsyntax-only", "-xc++"]
    subprocess.run([*compiler, "-w", kernels / "cpu/paths/portable.cpp"], check=True)
    teller = '#include "cpu/layouts.cpp"\nint main() { __builtin_puts(adn::layouts().c_str()); }'
    build = [*compiler[:2], f"-I{kernels}", "-o", tmp_path / "teller", "-xc++", "-"]
    subprocess.run(build, input=teller, text=True, check=True)
    layouts = subprocess.check_output(tmp_path / "teller", text=True).strip()
    line = [sys.executable, "-c", EXAMPLE_CHECK, kernels, tmp_path / "loyal.py", layouts]
    assert float(subprocess.check_output(line, cwd=ROOT)) == pytest.approx(0.7, abs=0.04)


def test_the_benchmarks_baselines_compile_against_the_kernels():
    compiler = [os.environ.get("CXX", "c++"), "-std=c++17", "-fsyntax-only"]
    subprocess.run([*compiler, *ROOT.glob("scripts/benchmarks/*.cpp")], check=True)
