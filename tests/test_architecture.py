import ast

import pytest

from tests.support import ROOT

# A package may import only those before it.
ORDER = ["errors", "units", "variables", "core", "models", "processes", "description", "_native"]
ORDER += ["backends", "measures", "reading", "surrogates", "store", "running", "analysis", "logs"]
ORDER += ["export", "fitting", "figures", "paper", "doctor", "cli"]


def imported(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{name.name}" for name in node.names)
        elif isinstance(node, ast.Import):
            yield from (name.name for name in node.names)


@pytest.mark.parametrize(
    "package", [path.parent.name for path in ROOT.glob("gpu_adn/*/__init__.py")]
)
def test_imports_point_one_way(package):
    later = tuple(f"gpu_adn.{name}." for name in ORDER[ORDER.index(package) + 1 :])
    for path in (ROOT / "gpu_adn" / package).rglob("*.py"):
        assert [name for name in imported(path) if f"{name}.".startswith(later)] == [], path


def test_the_reference_calls_nothing_compiled():
    waiting, seen = [ROOT / "gpu_adn/backends/reference.py"], set()
    while waiting:
        seen.add(path := waiting.pop())
        names = [name for name in imported(path) if name.startswith("gpu_adn.")]
        assert [name for name in names if "_native" in name] == [], path
        modules = {ROOT / (name.rpartition(".")[0].replace(".", "/") + ".py") for name in names}
        waiting += [module for module in modules - seen if module.exists()]
    assert len(seen) > 10
