"""Models with a user's own code: a store records what ran, and never discards it."""

import contextlib
import dataclasses
from unittest import mock

import pytest

import gpu_adn as adn
from gpu_adn.models import model as registry
from gpu_adn.models.contact.memory import Memory
from gpu_adn.models.contact.memoryless import Memoryless
from tests.running.jobs import files_of
from tests.support import assert_same_results

VALUES = {"nodes": 30, "epsilon": 0.2}
JOB = {"steps": 40, "realisations": 2, "seed": 1, "keep": "networks"}
model_class = dataclasses.dataclass(frozen=True, kw_only=True, eq=False)


@model_class
class Forgetful(adn.MemoryModel):
    rule = Memoryless


@model_class
class Closed(adn.CommunityModel):
    p_triangle: float = 1.0


class Lowest(Memory):
    def contact(self, network, i, dice, stranger):
        return (i, self.model.hub) if i != self.model.hub else None


@model_class
class Star(adn.MemoryModel):
    rule = Lowest
    hub: int = 0


def test_a_subclass_is_stored_under_its_own_name_and_verify_marks_nothing(tmp_path):
    found = adn.simulate(Forgetful(**VALUES), **JOB, out=tmp_path)
    assert found.attrs["model"] == adn.info(tmp_path)["job"]["model"] == "Forgetful"
    files = files_of(tmp_path)
    with pytest.warns(UserWarning, match="Forgetful .* has code of its own"):
        report = adn.verify(tmp_path)
    assert (report["faults"], report["recomputed"], files_of(tmp_path)) == ([], 0, files)
    with pytest.raises(adn.InputError, match="model is 'Forgetful' there and 'memory' here"):
        adn.simulate(adn.MemoryModel(**VALUES), **JOB, out=tmp_path)


def test_the_store_of_a_subclass_grows_with_its_own_code(tmp_path):
    adn.simulate(Forgetful(**VALUES), **JOB, out=tmp_path)
    for more in {"realisations": 4}, {"realisations": 4, "sweep": {"gamma": [2, 2.8]}}:
        found = adn.simulate(Forgetful(**VALUES), **JOB | more, out=tmp_path)
        expected = adn.simulate(adn.MemorylessModel(**VALUES), **JOB | more)
        assert found.mean_degree.variable.equals(expected.mean_degree.variable)


def test_a_subclass_with_other_defaults_is_its_parent(tmp_path):
    adn.simulate(Closed(**VALUES), **JOB, out=tmp_path)
    assert adn.verify(tmp_path)["recomputed"] == 2
    files = files_of(tmp_path)
    adn.simulate(adn.CommunityModel(**VALUES, p_triangle=1), **JOB, out=tmp_path)
    assert files_of(tmp_path) == files


def test_a_rule_with_no_kernel_runs_on_the_reference_and_is_read_without_its_class(tmp_path, cli):
    with pytest.warns(UserWarning, match="Lowest is written in Python only"):
        adn.simulate(Star(**VALUES, hub=3), **JOB, out="run.zarr")
    network = adn.read_network("run.zarr", 1)
    assert ((network.source == 3) | (network.target == 3)).all()
    for command in "info run.zarr", "plot run.zarr":
        assert cli(command).exit_code == 0
    with pytest.raises(adn.InputError, match="hub is 3 there and 4 here"):
        adn.simulate(Star(**VALUES, hub=4), **JOB, backend="reference", out="run.zarr")
    assert adn.estimate(Star(**VALUES), **JOB, backend="reference")["timed_on"] == "reference"


@pytest.mark.parametrize("backend", ["cpu", "cuda"])
def test_a_compiled_back_end_names_the_rule_that_it_lacks(tmp_path, backend):
    with pytest.raises(adn.InputError, match=r"Lowest is written in Python only.*`backend` refer"):
        adn.simulate(Star(**VALUES), **JOB, backend=backend, out=tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_changed_code_is_another_job(tmp_path, monkeypatch):
    job = JOB | {"backend": "reference", "out": tmp_path}
    adn.simulate(Star(**VALUES), **job)
    monkeypatch.setattr(Lowest, "contact", lambda self, network, i, dice, stranger: None)
    with pytest.raises(adn.InputError, match="own code has changed"):
        adn.simulate(Star(**VALUES), **job)


def test_a_registered_model_is_read_where_it_is_not_registered(tmp_path):
    tables = registry.MODELS, registry.FIELDS, registry.PARAMETERS, registry.TOPICS
    with contextlib.ExitStack() as stack:
        for table in tables:
            stack.enter_context(mock.patch.dict(table))

        @registry.registered
        @model_class
        class Heavy(adn.MemoryModel):
            name = "heavy"
            load: float = registry.parameter(1.0, "", "Its weight.", lambda name, v: float(v))

            @property
            def weight_step(self):
                return 2 * self.load

        found = adn.simulate(Heavy(**VALUES), **JOB, sweep={"load": [1, 5]}, out=tmp_path)
        network = adn.read_network(found, load=5)
        assert adn.verify(tmp_path)["recomputed"] == 4
    assert_same_results(adn.open_store(tmp_path), found)
    assert adn.read_network(tmp_path, load=5).equals(network)
    assert (network.weight == 1 + 10 * (network.contacts - 1)).all()
    assert adn.info(tmp_path)["job"]["load"] == [1, 5]
