"""Whatever has happened to a store, a reader returns a fresh run's values or raises.

GPU_ADN_TEST_INTERRUPTIONS sets how long the history is.
"""

import contextlib
import functools
import os
import random
from collections import Counter

import numpy as np
import pytest

import gpu_adn as adn
from gpu_adn.running import plan
from gpu_adn.store import layout
from gpu_adn.store.lifecycle import finish_growing
from gpu_adn.store.place import Place
from tests.running import jobs

INTERRUPTIONS = int(os.environ.get("GPU_ADN_TEST_INTERRUPTIONS", "20"))
MOST = 8  # realisations
MODEL = adn.CommunityModel(nodes=20, epsilon=0.2, p_delete=0.01)
CONTINUABLE = {
    "seed": 3,
    "keep": "all,checkpoints",
    "process": adn.SIS(recovery=0.1, process_start=5),
    "times": [3, 20],
    "process_times": [0, 9],
}
JOBS = [
    {"seed": 1, "keep": "networks"},
    {"seed": 2, "keep": "networks"},
    {"seed": 1, "keep": "all", "process": adn.SIS(recovery=0.1)},
    {"seed": 1, "keep": "networks", "sweep": {"delta": [0, 3]}},
    {"seed": 1, "keep": "networks", "sweep": {"delta": [0, 1, 3]}},
    CONTINUABLE,
    CONTINUABLE | {"steps": 40},
    CONTINUABLE | {"steps": 40, "sweep": {"delta": [3, 1]}},
]
LARGER = {0: 4, 3: 4, 5: 6, 6: 7}  # for a job's number, that of a job that its store can grow into


def simulate(number, realisations, **options):
    job = {"steps": 25, "realisations": realisations, "backend": "cpu"} | JOBS[number]
    return adn.simulate(MODEL, **job, **options)


@functools.cache
def fresh(number):
    keep = JOBS[number]["keep"]
    out = f"memory://fresh-{number}" if "checkpoints" in keep else None
    return simulate(number, MOST, out=out).load()


def job_in(dataset):
    def essence(attrs):
        return [line for line in attrs["config"].splitlines() if "realisations" not in line]

    (number,) = (n for n in range(len(JOBS)) if essence(fresh(n).attrs) == essence(dataset.attrs))
    return number


class History:
    def __init__(self, out, seed):
        self.out, self.random = out, random.Random(seed)
        self.job, self.held, self.counts = 0, [], Counter()

    def step(self):
        actions = [self.run, self.interrupt, self.replace, self.harm, self.repair, self.grow]
        action = self.random.choices(actions, [2, 5, 1, 2, 1, 3])[0]
        action()
        with contextlib.suppress(adn.StoreError):
            self.held = [*self.held[-2:], adn.open_store(self.out)]
        for dataset in self.held:
            self.check(dataset)

    def run(self):
        with contextlib.suppress(adn.Error):
            self.held.append(simulate(self.job, self.random.randint(1, MOST), out=self.out))
            assert job_in(self.held[-1]) == self.job
            assert self.held[-1].completed.all()

    def replace(self):
        self.job = self.random.randrange(len(JOBS))
        simulate(self.job, self.random.randint(1, MOST), out=self.out, overwrite=True)

    def grow(self):
        """Grows the store, in a run that is often cut short."""
        if self.job in LARGER:
            self.job = LARGER[self.job]
            self.cut_short(self.random.randrange(300), overwrite=False)
            self.counts["growths"] += 1

    def interrupt(self):
        overwrite = self.random.random() < 0.5
        self.job = self.random.randrange(len(JOBS)) if overwrite else self.job
        after = self.random.randrange(self.random.choice([10, 60, 160] if overwrite else [30]))
        self.cut_short(after, overwrite)

    def cut_short(self, after, overwrite):
        """Runs the job, with every write but the first `after` failing, as after a kill."""
        hit = []
        with pytest.MonkeyPatch.context() as patch, contextlib.suppress(adn.Error):
            jobs.save_at_every_pause(patch.setattr, 100)
            jobs.disturb_writes(patch.setattr, after, lambda p: hit.append(p) or jobs.fill_disk(p))
            simulate(self.job, self.random.randint(1, MOST), out=self.out, overwrite=overwrite)
        self.counts["interruptions"] += bool(hit)
        self.counts["checkpoints"] += any(self.out.glob(".gpu-adn-checkpoints/*"))

    def harm(self):
        files = sorted(path for path in self.out.rglob("*") if path.is_file())
        files = [path for path in files if path.suffix not in (".partial", ".lock")]
        if self.random.random() < 0.2:  # but never the root and its copy both
            files = [path for path in files if path.parent == self.out and self.is_sound()]
        else:
            files = [path for path in files if path.parent != self.out]
        if not files:
            return
        path = self.random.choice(files)
        data, way = bytearray(path.read_bytes()), self.random.choice(["lose", "cut", "flip"])
        if way == "flip" and path.name.startswith("c.") and data:
            data[self.random.randrange(len(data))] ^= 1 << self.random.randrange(8)
        else:
            del data[self.random.randrange(len(data) + 1) // 2 :]
        path.unlink() if way == "lose" else path.write_bytes(data)
        self.counts["harms"] += 1

    def is_sound(self):
        texts = [self.out / name for name in ("zarr.json", ".gpu-adn-header")]
        return all(path.exists() and path.read_bytes().endswith(b"}") for path in texts)

    def repair(self):
        """Verifies the store and runs its job again, which must give a fresh run's values."""
        finish_growing(Place(self.out))  # as any run does first
        try:
            adn.verify(self.out, sample=1, backend="cpu")
        except adn.StoreError:  # there is no store yet, or none any more
            return self.replace()
        dataset = adn.open_store(self.out)
        self.job = job_in(dataset)
        found = simulate(self.job, dataset.sizes["realisation"], out=self.out).load()
        assert found.equals(fresh(self.job).isel(realisation=slice(found.sizes["realisation"])))
        assert adn.verify(self.out, sample=0)["faults"] == []
        self.counts["repairs"] += 1
        return None

    def check(self, dataset):
        expected = fresh(job_in(dataset)).sel(realisation=dataset.realisation)
        point = {"delta": 3} if "delta" in dataset.dims else {}
        number = self.random.randrange(dataset.sizes["realisation"])
        for name in self.random.sample(sorted({*dataset} - {"completed"}), 3):
            with self.reading():
                values = dataset[name].compute()
                known = dataset.completed | values.notnull()
                np.testing.assert_array_equal(values.where(known), expected[name].where(known))
        with self.reading():
            done = expected.assign(completed=dataset.completed.compute())
            assert adn.summarise(dataset).equals(adn.summarise(done))
        readers = [adn.read_network, adn.read_events, adn.read_changes]
        for read in readers if "t50" in dataset else readers[:1]:
            with self.reading():
                assert read(dataset, number, **point).equals(read(expected, number, **point))

    @contextlib.contextmanager
    def reading(self):
        try:
            yield
            self.counts["values"] += 1
        except adn.StoreError:
            self.counts["refusals"] += 1


def test_every_value_that_is_read_is_a_fresh_runs(tmp_path, monkeypatch):
    monkeypatch.setattr(layout, "_parcel_size", lambda job: 3)
    monkeypatch.setattr(layout, "LONGEST_CHUNK", 128)
    monkeypatch.setattr(plan, "LOADED_FILES", 0)
    history = History(tmp_path / "run.zarr", seed=INTERRUPTIONS)
    while history.counts["interruptions"] < INTERRUPTIONS:
        history.step()
    history.repair()
    print(dict(history.counts))
    kinds = ("harms", "repairs", "refusals", "growths", "checkpoints")
    assert min(history.counts[kind] for kind in kinds) > 0
    assert history.counts["values"] > history.counts["refusals"] / 2
