"""A store on a real S3-compatible server, on loopback."""

import errno
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
import xarray as xr

import gpu_adn as adn
from gpu_adn.store import lifecycle
from tests.running.jobs import FLAGS, assert_undisturbed, run
from tests.support import assert_same_results

s3fs = pytest.importorskip("s3fs")
moto_server = pytest.importorskip("moto.server")


@pytest.fixture(scope="module")
def bucket():
    server = moto_server.ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    settings = {
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{server.get_host_and_port()[1]}",
        "AWS_ACCESS_KEY_ID": "test",
        "AWS_SECRET_ACCESS_KEY": "test",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "NO_PROXY": "127.0.0.1",
    }
    with pytest.MonkeyPatch.context() as patches:
        for name, value in settings.items():
            patches.setenv(name, value)
        files = s3fs.S3FileSystem(use_listings_cache=False)
        files.mkdir("results")
        yield files
    server.stop()


def test_a_store_at_a_url_is_written_extended_verified_and_repaired(bucket, cli):
    url = "s3://results/deep/run.zarr"
    run(url, realisations=120)
    assert "120 of them already stored" in cli(f"run --out {url} {FLAGS}").stdout
    assert xr.open_zarr(url).completed.all()
    assert adn.info(url)["files"] == len(bucket.find(url))
    bucket.rm(f"{url}/t50/c.1")
    assert adn.verify(url, sample=1)["marked"] == 100
    assert_undisturbed(run(url))


def test_overwrite_at_a_url_replaces_only_a_store_of_ours(bucket):
    bucket.pipe({"results/mine/notes.txt": b"mine", "results/file": b"mine"})
    for url in ("s3://results/mine", "s3://results/file"):
        with pytest.raises(adn.InputError, match="Choose a new path"):
            run(url, overwrite=True)
    assert bucket.cat("results/mine/notes.txt") == bucket.cat("results/file") == b"mine"
    run("s3://results/ours", seed=1, realisations=2, sweep={"delta": [0, 1]})
    assert run("s3://results/ours", realisations=2, overwrite=True).attrs["seed"] == "9"
    assert not bucket.find("results/ours/delta")


def test_overwrite_without_permission_to_delete_fails_and_leaves_the_store(
    bucket, cli, monkeypatch
):
    async def refused(*arguments, **options):
        """Deletes nothing and raises nothing, as s3fs drops the errors of single keys."""

    url = "s3://results/kept"
    monkeypatch.setattr(s3fs.S3FileSystem, "_rm", refused)
    run(url, realisations=120)
    result = cli(f"run --out {url} {FLAGS} --delta 2 --overwrite")
    assert (result.exit_code, "Cannot delete" in result.stderr) == (1, True)
    assert_undisturbed(run(url))


def test_a_store_gains_steps_and_points(bucket):
    url, job = "s3://results/longer", {"realisations": 2, "process": None, "times": [9]}
    run(url, **job, keep="checkpoints")
    job |= {"steps": 90, "sweep": {"delta": [0, 1]}}
    assert_same_results(run(url, **job, keep="checkpoints"), run(**job, keep=()))
    assert adn.info(url)["longer"] is None


def test_two_runs_that_start_together_share_one_store(bucket, monkeypatch):
    together, begin = threading.Barrier(2), lifecycle._begin

    def at_once(place, inspection):
        together.wait(60)
        return begin(place, inspection)

    monkeypatch.setattr(lifecycle, "_begin", at_once)
    with ThreadPoolExecutor(2) as pool:
        runs = [pool.submit(run, "s3://results/both", seed=None) for _ in range(2)]
        first, second = (each.result() for each in runs)
    monkeypatch.undo()
    assert first.attrs["identity"] == second.attrs["identity"]
    assert_same_results(second, run(seed=first.attrs["seed"]))
    assert adn.verify("s3://results/both")["faults"] == []


@pytest.mark.parametrize("name", ["zarr.json", "t50/zarr.json", "t50/c.1", "completed/c.0"])
def test_verify_marks_nothing_for_an_error_of_the_service(bucket, monkeypatch, name):
    url, real = "s3://results/sound", s3fs.S3FileSystem._cat_file
    run(url)

    async def busy(files, path, *arguments, **options):
        if path.endswith(f"sound/{name}"):
            raise OSError(errno.EBUSY, "503 Slow Down")
        return await real(files, path, *arguments, **options)

    with monkeypatch.context() as patch:
        patch.setattr(s3fs.S3FileSystem, "_cat_file", busy)
        with pytest.raises(adn.StoreError, match="503"):
            adn.verify(url)
    assert adn.info(url)["completed"] == 230


def test_a_missing_bucket_is_named(bucket, cli):
    result = cli(f"run --out s3://absent/run.zarr {FLAGS}")
    assert result.exit_code == 1
    assert "s3://absent/run.zarr" in result.stderr
    assert "bucket" in result.stderr
