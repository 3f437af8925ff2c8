import zipfile
from pathlib import Path

import pytest


@pytest.fixture
def first_release(tmp_path):
    """A store that the first release wrote. Its archive is never written again."""
    with zipfile.ZipFile(Path(__file__).parent / "format-1.zip") as archive:
        archive.extractall(tmp_path / "old")
    return tmp_path / "old"
