from pathlib import Path

import pytest
import zarr
from matplotlib.figure import Figure

import gpu_adn as adn
from gpu_adn.figures import files

pytestmark = pytest.mark.filterwarnings("error")

POINTS = [{"nodes": 20, "focal_from": "active"}, {"nodes": 30, "focal_from": "neighbour"}]
TWO = {"transmission": [0.1, 1], "recovery": [0.01, 0.1]}
KINDS = {
    "no memory": ({"model": adn.MemorylessModel, "realisations": 1}, "time (steps)"),
    "measures": ({"measures": "all", "keep": "networks"}, "link weight"),
    "walker": ({"process": adn.Walk(), "model": adn.MemoryModel}, "nodes reached"),
    "text": ({"sweep": {"focal_from": ["active", "neighbour"]}}, "focal_from"),
    "points": ({"sweep": POINTS, "keep": "networks"}, "point"),
    "steps": ({"sweep": {"steps": [1, 40]}, "process": adn.SEIR()}, "in state E"),
    "one value": ({"sweep": {"delta": [2]}, "times": [0]}, "mean degree"),
    "three": ({"sweep": TWO | {"delta": [0, 1]}, "process": adn.SIS()}, "recovery"),
}


def words(figure):
    return " | ".join(ax.get_xlabel() + " | " + ax.get_ylabel() for ax in figure.axes)


@pytest.fixture
def blank(monkeypatch):
    """Skips the drawing of panels, for tests that check only where a figure is written."""
    monkeypatch.setattr(Figure, "draw", lambda self, renderer: None)
    monkeypatch.setattr(files, "FOR_PRINT", (10, 42))


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_store_gets_its_panels_and_none_is_empty(small, kind):
    job, expected = KINDS[kind]
    figure = adn.plot(small(**job))
    assert expected in words(figure)
    for ax in figure.axes:
        assert ax.patches or ax.collections
        assert all(len(line.get_xdata()) for line in ax.lines[-1:])


def test_two_swept_parameters_give_phase_diagrams_of_the_process_only(small):
    figure = adn.plot(small(sweep=TWO, process=adn.SIR(initial=10)))
    bars = [ax.get_ylabel() for ax in figure.axes if ax.get_label() == "<colorbar>"]
    assert {"final size", "peak share of carriers", "last share of nodes in state I"} <= {*bars}
    assert "clustering $C$" not in bars


def test_a_partly_done_store_says_how_much_is_drawn(small, tmp_path):
    small(sweep={"delta": [0, 1], "p_triangle": [0, 1]}, out=tmp_path / "run.zarr")
    completed = zarr.open_array(tmp_path / "run.zarr/completed", mode="r+")
    completed[1, 1] = False
    figure = adn.plot(tmp_path / "run.zarr")
    assert "9 of 12 realisations finished" in figure.get_suptitle()
    assert len(figure.legends[0].get_texts()) == 3
    assert figure.axes[3].collections[0].get_array().mask.tolist() == [[0, 0], [0, 1]]
    completed[:] = False
    with pytest.raises(adn.StoreError, match="No realisation"):
        adn.plot(tmp_path / "run.zarr")


def test_a_damaged_chunk_is_reported_with_its_remedy(small, tmp_path):
    small(out=tmp_path / "run.zarr")
    (tmp_path / "run.zarr/clustering/c.0.0").write_bytes(b"broken")
    with pytest.raises(adn.StoreError, match=r"clustering/c.0.0 of .*gpu-adn verify"):
        adn.plot(tmp_path / "run.zarr")


def test_the_command_writes_beside_the_store_and_says_where(cli, small):
    process = adn.Process(name="$^$", states=["_a", "$^$"], transitions={"$^$ -> _a": 0.1})
    small(out="runs/$a^$.zarr", process=process)
    assert cli("plot runs/$a^$.zarr/").output == "Wrote runs/$a^$.png\n"
    assert Path("runs/$a^$.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.usefixtures("blank")
def test_a_users_file_is_never_replaced(cli, small):
    small(out="run.zarr")
    Figure().savefig("run.png")
    theirs = Path("run.png").read_bytes()
    assert [cli("plot run.zarr").output for _ in range(2)] == ["Wrote run-2.png\n"] * 2
    refused = cli("plot run.zarr --out run.png")
    assert (refused.exit_code, Path("run.png").read_bytes()) == (2, theirs)
    assert "Choose a new path for --out" in refused.output


@pytest.mark.parametrize("name", ["a.png", "a.PDF", "new/a.svg"])
def test_every_format_is_known_again_as_ours(tmp_path, name):
    files.save(Figure(), files.figure_file(tmp_path / name))
    assert files.figure_file(tmp_path / name).path.exists()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("plot missing.zarr", "not a store"),
        ("plot missing.zarr --out a.doc", "ends in .png"),
        ("plot missing.zarr --out notes/a.png", "not a folder"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_written(cli, line, message):
    Path("notes").touch()
    result = cli(line)
    assert result.exit_code
    assert message in result.output
    assert list(Path().iterdir()) == [Path("notes")]
