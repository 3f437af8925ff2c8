"""The script that sets up a clone."""

import pytest

from scripts import launch

BANNER = "Visual Studio Locator version 3.1.7\nCopyright (C) Microsoft Corporation.\n"


@pytest.mark.parametrize("found", ["", "C:\\VS\n"])
def test_the_banner_of_vswhere_is_no_compiler(monkeypatch, found):
    monkeypatch.setattr(launch, "IS_WINDOWS", True)
    monkeypatch.delenv("CXX", raising=False)
    monkeypatch.setattr(launch, "output_of", lambda *line: BANNER * ("-nologo" not in line) + found)
    assert launch.has_compiler() == bool(found)
