import dataclasses
from itertools import chain
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner

import gpu_adn as adn
from gpu_adn.cli import main
from gpu_adn.figures import files
from gpu_adn.paper import design, reproduce
from tests.support import assert_same_results

LOG = pd.DataFrame({"time": range(6), "source": [*"aaabca"], "target": [*"bbbcad"]})


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The folder of a run of `paper --quick`, made smaller still."""
    folder = tmp_path_factory.mktemp("paper")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(design, "QUICK", dataclasses.replace(design.QUICK, nodes=150))
        patch.setattr(design, "PICTURE_NODES", 60)
        line = ["paper", "--quick", "--realisations", "2", "--seed", "7", "--out", str(folder)]
        result = CliRunner().invoke(main, line, catch_exceptions=False)
        assert result.exit_code == 0, result.output
        assert str(folder / "claims-quick.md") in result.output
        yield folder


@pytest.fixture(scope="module")
def redrawn(folder):
    """What a second call with a log returns and draws, and whether it left the stores alone."""
    before, figures = stamps(folder), {}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            files, "save", lambda figure, path, draft: figures.update({path.path.stem: figure})
        )
        done = adn.reproduce_paper(folder, quick=True, realisations=2, data=LOG)
    return done, list(figures.values()), stamps(folder) == before


def stamps(folder):
    return {path: path.stat().st_mtime_ns for path in folder.glob("*.zarr/**/*")}


def black(ax):
    return {line.get_label(): line for line in ax.lines if line.get_color() in ("black", "k")}


def test_five_figures_are_written_as_png_and_pdf(folder):
    for ending, start in (("png", b"\x89PNG"), ("pdf", b"%PDF")):
        assert [path.read_bytes()[:4] for path in folder.glob(f"*.{ending}")] == [start] * 5


def test_the_table_has_every_claim_with_its_error_and_the_size_of_the_run(folder, redrawn):
    page, claims = (folder / "claims-quick.md").read_text("utf-8"), redrawn[0]["claims"]
    assert "N = 150, 2 realisations at each of 55 points, seed 7" in page
    assert all(f"| {claim} |" in page for claim in claims["claim"])
    assert claims["mean"].iloc[-1] < -0.2  # more deletion means less reinforcement


def test_redrawing_simulates_nothing(redrawn):
    done, _, untouched = redrawn
    assert (done["simulated"], untouched) == (0, True)


def test_no_point_is_simulated_twice(redrawn):
    settings = redrawn[0]["results"]["completed"].isel(realisation=0).to_dataframe()
    assert not settings.duplicated(["p_triangle", "delta", "p_delete"]).any()


def test_the_figures_have_the_papers_panels(redrawn):
    panels = [[ax for ax in figure.axes if ax.get_title("left")] for figure in redrawn[1]]
    assert [len(axes) for axes in panels] == [4, 6, 6, 6, 4]
    assert all(ax.has_data() for axes in panels for ax in axes)


def test_the_only_phone_data_is_the_stated_mean_degree(redrawn):
    lines = [line for figure in redrawn[1] for ax in figure.axes for line in black(ax).values()]
    phone = [line.get_ydata()[0] for line in lines if line.get_label() != "contact log"]
    assert phone == pytest.approx([5.377] * 3, abs=5e-4)


def test_a_log_is_drawn_in_every_panel_where_the_paper_has_data(redrawn):
    courses, _, general, correlations, _ = redrawn[1]
    levels = [black(ax)["contact log"].get_ydata()[0] for ax in courses.axes]
    assert levels == pytest.approx([2, 7 / 12, 4 / 6, 2 / 6])
    assert all("contact log" in black(ax) for ax in general.axes + correlations.axes)


def test_every_curve_of_figures_3_and_4_has_six_points(redrawn):
    axes = [ax for figure in redrawn[1][2:4] for ax in figure.axes[:2]]
    curves = [line for ax in axes for line in ax.lines if line not in black(ax).values()]
    assert [len(line.get_xdata()) for line in curves] == [6] * 12


def test_a_folder_of_the_first_release_gains_only_the_new_points(folder, redrawn, tmp_path):
    def was_released(point):
        is_usual = point.p_delete == 5e-5
        deltas = (0, 0.5, 1, 2) if is_usual else (0, 1, 2)
        return point.delta in deltas and (is_usual or point.p_triangle in (0, 0.5, 1))

    released = {
        name: ([*filter(was_released, points)], measures)
        for name, (points, measures) in design.STORES.items()
    }
    assert sum(len(points) for points, _ in released.values()) == 31
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(files, "save", lambda figure, path, draft: None)
        with pytest.MonkeyPatch.context() as earlier:
            earlier.setattr(design, "STORES", released)
            for plan in reproduce._plans(tmp_path, design.QUICK, 2, 7, {}):
                plan.run()
        done = adn.reproduce_paper(tmp_path, quick=True, realisations=2)
    assert done["simulated"] == 2 * (55 - 31)
    assert_same_results(done["results"], redrawn[0]["results"])


def test_a_full_run_shares_no_file_with_a_quick_one(folder):
    options = {"overwrite": False, "backend": "cpu", "threads": 1}
    stores = [plan.place.folder for plan in reproduce._plans(folder, design.FULL, 1, 1, options)]
    figures, claims = reproduce._paths(folder, design.FULL)
    paths = [*stores, *(output.path for output in [*chain(*figures), claims])]
    assert not any(path.exists() for path in paths)


def test_another_seed_is_refused_with_its_remedy(folder, cli):
    result = cli("paper --quick --seed 8 --out", folder)
    assert result.exit_code == 2
    assert "--overwrite" in result.output


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("paper", "--out is missing"),
        ("paper --out .", "claims.md is there already"),
        ("paper --out claims.md", "not a folder"),
        ("paper --out new --realisations 0", "--realisations is 0"),
        ("paper --out new --backend gpu", "Unknown --backend"),
        ("paper --out new --mutual", "--mutual has no effect"),
        ("paper --out new --data missing.csv", "missing.csv"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(cli, line, message):
    Path("claims.md").write_text("My own notes")
    result = cli(line)
    assert result.exit_code == 2
    assert message in result.output
    assert [path.read_text() for path in Path().iterdir()] == ["My own notes"]
