import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr

import gpu_adn as adn
from gpu_adn.figures import against, curves, ensemble, network, phase_diagram

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(scope="module")
def grid(small):
    sweep = {"p_triangle": [1, 0, 0.5], "delta": [0, 2]}
    return small(sweep=sweep, process=adn.SI(), measures="degree_distribution")


def course(values, **more):
    """Clustering by realisation and time."""
    variables = {"clustering": (("realisation", "time"), np.array(values, float)), **more}
    return xr.Dataset(variables, {"time": [1, 2]})


def entries(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def band_at(ax, x):
    corners = ax.collections[0].get_paths()[0].vertices
    heights = corners[corners[:, 0] == x, 1]
    return heights.min(), heights.max()


def test_each_panel_returns_the_axes_that_it_was_given(grid):
    axes = plt.subplots(1, 4)[1]
    assert curves(grid, "clustering", ax=axes[0]) is axes[0]
    assert against(grid, "clustering", ax=axes[1]) is axes[1]
    assert phase_diagram(grid, "clustering", ax=axes[2]) is axes[2]
    assert network(adn.measures.weighted_network([0], [1]), ax=axes[3]) is axes[3]


@pytest.mark.parametrize("block", [2**22, 2])
def test_a_band_is_one_deviation_within_the_values_that_occur(monkeypatch, block):
    monkeypatch.setattr(ensemble, "BLOCK_VALUES", block)
    ax = curves(course([[0, 0], [2, 0], [4, 0], [6, 0], [8, 10]]), "clustering")
    assert list(ax.lines[0].get_ydata()) == [4, 2]
    assert band_at(ax, 1) == pytest.approx((4 - 10**0.5, 4 + 10**0.5))
    assert band_at(ax, 2) == pytest.approx((0, 2 + 20**0.5))


def epidemic(values, times=(1, 2)):
    variables = {"visited": (("realisation", "process_time"), np.array(values, float))}
    return xr.Dataset(variables, {"process_time": list(times)})


def test_a_process_has_its_median_and_quantiles_which_one_dead_outbreak_does_not_move():
    results = epidemic([[1, 1]] + [[k, 900 + k] for k in range(100)])
    ax = curves(results, "visited")
    assert ax.lines[0].get_ydata()[1] == 949
    assert band_at(ax, 2) == (904, 994)
    assert ax.collections[1].get_paths()[0].vertices[:, 1].max() == 974
    assert curves(results, "visited", band="deviation").lines[0].get_ydata()[1] == pytest.approx(
        940.1, abs=0.1
    )
    assert not curves(results, "visited", band="none").collections


@pytest.mark.parametrize(("middle", "scale"), [(3000, "linear"), (100, "log")])
def test_a_process_has_linear_time_unless_it_is_over_early(middle, scale):
    times = np.unique([0, *np.geomspace(1, 10_000, 60).astype(int), *range(100, 10_001, 100)])
    ax = curves(epidemic([times**4.0 / (times**4.0 + middle**4.0)], times), "visited")
    assert ax.get_xscale() == scale
    assert curves(epidemic([times], times), "visited", ax=ax).get_xscale() == scale


def test_a_users_own_variable_is_drawn_in_the_users_own_style(grid):
    own = grid.sel(delta=0).assign(twice=lambda d: 2 * d.visited, large=lambda d: d.final_size > 0)
    ax = curves(own.sel(p_triangle=1), "twice", c="red", lw=3, ls=":")
    (line,) = ax.lines
    assert (line.get_color(), line.get_linewidth(), ax.get_ylabel()) == ("red", 3, "twice")
    assert line.get_ydata()[-1] == own.twice.sel(p_triangle=1)[:, -1].median()
    assert tuple(ax.collections[0].get_facecolor()[0][:3]) == (1, 0, 0)
    assert list(against(own, "large", band="quantiles").lines[0].get_ydata()) == [1, 1, 1]
    for wrong, words in ({"colour": "red"}, "cannot style"), ({"band": "iqr"}, "Unknown `band`"):
        with pytest.raises(adn.InputError, match=words):
            curves(own, "twice", **wrong)


@pytest.mark.parametrize(
    ("values", "texts"),
    [([1 / 3, 2 / 3], ["0.333", "0.667"]), ([0.50001, 0.50002], ["0.50001", "0.50002"])],
)
def test_values_in_a_legend_are_rounded_as_far_as_tells_them_apart(small, values, texts):
    ax = curves(small(sweep={"p_triangle": values}), "clustering")
    assert [entry.split(" = ")[1] for entry in entries(ax)] == texts


@pytest.mark.parametrize(("groups", "note"), [(12, ""), (40, "20 of 40 labels")])
def test_no_group_loses_its_label_without_a_word(small, groups, note):
    labels = [f"class {k % groups}" for k in range(40)]
    ax = against(adn.prevalence(small(process=adn.SI(), keep="states"), labels), "final_size")
    assert (len(ax.get_xticklabels()), ax.get_title("right")) == (min(groups, 20), note)


def test_a_plot_names_the_states_that_have_no_panel(small):
    figure = adn.plot(small(process=adn.SEIR(immune=0.1), sweep={"transmission": [0.5, 1]}))
    assert "no panel for S, E" in [ax.get_title("right") for ax in figure.axes]


def test_only_completed_realisations_count():
    results = course([[1, 1], [3, 5], [99, 99]], completed=("realisation", [True, True, False]))
    assert list(curves(results, "clustering").lines[0].get_ydata()) == [2, 3]


def test_a_distribution_is_a_density_on_logarithmic_axes():
    weights = [1, 1, 2, 3, 4, 7, 7, 8]
    star = adn.measures.weighted_network([0] * 8, range(1, 9), weights)
    ax = curves(adn.measures.weight_distribution(star), "weight_distribution")
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "log")
    assert ax.lines[0].get_xdata() == pytest.approx(np.sqrt([1, 2 * 3, 4 * 7, 8 * 15]))
    assert ax.lines[0].get_ydata() == pytest.approx([2 / 8, 2 / 8 / 2, 3 / 8 / 4, 1 / 8 / 8])


def test_last_values_are_sorted_with_a_line_for_each_other_value(grid):
    ax = against(grid, "mean_degree", "p_triangle")
    means = grid["mean_degree"].sel(time=150, p_triangle=[0, 0.5, 1]).mean("realisation")
    assert entries(ax) == [r"$\delta$ = 0", r"$\delta$ = 2"]
    assert list(ax.lines[1].get_xdata()) == [0, 0.5, 1]
    assert ax.lines[1].get_ydata() == pytest.approx(means.sel(delta=2).values)


def test_each_point_ends_at_its_own_last_step_when_steps_are_swept(small):
    swept = small(sweep={"steps": [30, 90]}, process=adn.SI()).sel(state="I")
    alone = [small(steps=steps, process=adn.SI()).sel(state="I") for steps in (30, 90)]
    for name in ("mean_degree", "state_fraction"):
        expected = [run[name].values[:, -1].mean() for run in alone]
        assert against(swept, name).lines[0].get_ydata() == pytest.approx(expected)


def test_a_phase_diagram_has_the_first_parameter_along_x(grid):
    ax = phase_diagram(grid, "clustering")
    means = grid["clustering"].sel(time=150, p_triangle=[0, 0.5, 1]).mean("realisation")
    np.testing.assert_allclose(ax.collections[0].get_array(), means.values.T)
    assert [label.get_text() for label in ax.get_xticklabels()] == ["0", "0.5", "1"]
    assert "delta" in ax.get_ylabel()


@pytest.mark.parametrize(
    "values", [[0.1, 0.2, 0.3], np.geomspace(0.001, 1, 8), [0, 0.01, 0.1, 0.5]], ids=len
)
def test_a_phase_diagram_is_drawn_in_its_values_with_cells_of_one_size(values):
    sweep = {"transmission": values, "delta": [2, 4]}
    job = {"process": adn.SI(), "steps": 9, "realisations": 1, "sweep": sweep}
    ax = phase_diagram(adn.simulate(adn.MemoryModel(nodes=20), **job), "final_size")
    ax.plot([0.2, 7], [3, 90])  # a curve of theory that leaves the plane
    to_axes = ax.transData + ax.transAxes.inverted()
    x, y = to_axes.transform([(value, 2) for value in values]).T
    np.testing.assert_allclose(x, (np.arange(len(values)) + 0.5) / len(values))
    np.testing.assert_allclose(y, 0.25)


def test_a_legend_says_when_curves_are_left_out(grid):
    ax = curves(grid, "state_fraction")
    assert len({line.get_color() for line in ax.lines}) == len(ax.lines) == 7
    assert ax.get_legend().get_title().get_text() == "7 of 12 curves"


def test_a_second_call_takes_the_next_colour():
    ax = curves(course([[1, 2]]), "clustering", label="one")
    curves(course([[2, 3]]), "clustering", ax=ax, label="two")
    assert entries(ax) == ["one", "two"]
    assert ax.lines[0].get_color() != ax.lines[1].get_color()


def test_state_names_stay_text(small):
    process = adn.Process(states=["_calm", "$x^$"], transitions={"$x^$ -> _calm": 0.1})
    ax = curves(small(process=process), "state_fraction")
    ax.figure.canvas.draw()  # as mathematics, the second name is a syntax error
    assert entries(ax) == ["_calm", r"\$x^\$"]


def test_a_parameter_may_have_any_name(small):
    process = adn.Process(
        states=["a", "b"], transitions={"b -> a": "low"}, parameters={"low": 0}, update="sequential"
    )
    results = small(process=process, sweep={"low": [0, 1]}).sel(state="b")
    assert against(results, "state_fraction").lines[0].get_xydata()[1].tolist() == [1, 0]


def test_stronger_ties_are_darker_and_the_picture_repeats():
    path = adn.measures.weighted_network([0, 1, 2], [1, 2, 3], [50, 1, 8], nodes=6)
    first, second = network(path), network(path)
    links, nodes = first.collections
    places = nodes.get_offsets()
    assert len(places) == 4
    np.testing.assert_array_equal(places, second.collections[1].get_offsets())
    brightness = links.to_rgba(links.get_array())[:, 0]
    starts = [path.vertices[0] for path in links.get_paths()]
    np.testing.assert_array_equal([starts[k] for k in np.argsort(brightness)], places[[0, 2, 1]])


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda grid: curves(grid, "clusterng"), "Did you mean 'clustering'"),
        (lambda grid: curves(grid, "overlap_by_weight"), "`measures`"),
        (lambda grid: curves(grid, "t50"), "Draw it with against"),
        (lambda grid: against(grid, "state_fraction"), r"sel\(state="),
        (lambda grid: against(grid, "t50", "dleta"), "Did you mean 'delta'"),
        (lambda grid: against(grid.sel(delta=0, p_triangle=0), "t50"), "one point"),
        (lambda grid: phase_diagram(grid.sel(delta=0), "t50"), "vary along p_triangle"),
        (lambda grid: network(adn.measures.weighted_network([0], [10**5])), "too many"),
    ],
)
def test_a_panel_that_cannot_be_drawn_is_refused_before_a_figure_opens(grid, draw, message):
    with pytest.raises(adn.InputError, match=message):
        draw(grid)
    assert not plt.get_fignums()


def test_the_axis_spans_the_sweep_where_one_point_alone_has_a_value(small):
    results = small(process=adn.SI(), sweep={"transmission": [0, 0.001, 0.9]}, steps=300)
    assert results["t50"].notnull().any("realisation").values.tolist() == [False, False, True]
    low, high = against(results, "t50").get_xlim()
    assert low <= 0 < 0.9 <= high < 1


@pytest.mark.parametrize("use", [adn.summarise, adn.plot, adn.info, adn.read_network])
def test_one_variable_is_refused_with_the_remedy(grid, use):
    with pytest.raises(adn.InputError, match=r"'clustering' is one variable.*Give the Dataset"):
        use(grid["clustering"])
