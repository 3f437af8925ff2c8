"""Every output goes to its place by one policy."""

import errno
import os

import pandas as pd
import pytest

import gpu_adn as adn
from gpu_adn.store.outputs import Output
from gpu_adn.surrogates.config import HEADING

LOG = pd.DataFrame({"time": [1, 2, 3], "source": [7, 8, 9], "target": [8, 9, 7]})


def run(out=None, seed=1, **options):
    model = adn.CommunityModel(nodes=20)
    return adn.simulate(model, steps=9, realisations=1, seed=seed, out=out, **options)


WRITERS = {
    "run.zarr": lambda out, overwrite: run(out, seed=1 + out.exists(), overwrite=overwrite),
    "spread.zarr": lambda out, overwrite: adn.spread(
        LOG, seed=1 + out.exists(), out=out, overwrite=overwrite
    ),
    "a.png": lambda out, overwrite: adn.plot(run(), out, overwrite=overwrite),
    "a.toml": lambda out, overwrite: Output(out, "a fit", overwrite, HEADING).write(
        HEADING.encode()
    ),
    "a.csv": lambda out, overwrite: adn.export.write(LOG, out, overwrite=overwrite),
}


@pytest.mark.parametrize("name", WRITERS)
def test_folders_are_made_and_only_overwrite_replaces(tmp_path, name):
    write, out = WRITERS[name], tmp_path / "new" / "folders" / name
    write(out, False)
    with pytest.raises(adn.InputError, match="replace it with `overwrite`"):
        write(out, False)
    write(out, True)
    assert [path.name for path in out.parent.iterdir()] == [name]


@pytest.mark.parametrize("name", WRITERS)
def test_a_users_folder_is_never_replaced(tmp_path, name):
    (tmp_path / name).mkdir()
    (tmp_path / name / "notes").write_text("mine")
    with pytest.raises(adn.InputError, match="Choose a new path"):
        WRITERS[name](tmp_path / name, True)
    assert [path.name for path in (tmp_path / name).iterdir()] == ["notes"]


@pytest.mark.parametrize("name", ["a.png", "a.toml", "a.csv"])
def test_a_full_disk_leaves_the_earlier_file_whole(tmp_path, monkeypatch, name):
    def full(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    WRITERS[name](tmp_path / name, False)
    before = (tmp_path / name).read_bytes()
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(adn.StoreError, match="No space left"):
        WRITERS[name](tmp_path / name, True)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [before]
