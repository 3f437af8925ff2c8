"""The paper's five figures, panel by panel."""

from dataclasses import dataclass

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gpu_adn.figures import networks, overlays, style
from gpu_adn.figures.panels import against, curves
from gpu_adn.figures.words import counted, settings_text
from gpu_adn.paper import design
from gpu_adn.paper.design import USUAL, Setting
from gpu_adn.store.realisation import read_network

PHONE_LABEL = f"phone calls ({design.PHONE_MEAN_DEGREE:.3f})"
OUTBREAK_VISIBLE_FROM = 100  # steps after the start


@dataclass(frozen=True)
class Sheets:
    """Draws the four figures of the ensemble. `data` has a log's measures to draw over them."""

    results: xr.Dataset
    nodes: int
    data: xr.Dataset | None

    def time_courses(self) -> Figure:
        figure, axes = self._sheet(4)
        sweep = design.select(self.results, design.ALONG_P_DELETE)
        created = sweep["created_fraction"]
        sweeps = (sweep, sweep, sweep, sweep.assign(created_fraction=1 - created))
        names = ("mean_degree", "clustering", "created_fraction", "created_fraction")
        for ax, shown, name in zip(axes, sweeps, names, strict=True):
            curves(shown, name, ax=ax)
            self._levels(ax, name)
        axes[2].set(ylabel=r"share creating a link $n_\mathrm{cr}$", ylim=(0, 1))
        axes[3].set(ylabel=r"share reinforcing a link $n_\mathrm{rf}$", ylim=(0, 1))
        if self.data is not None:
            creating = 1 / float(self.data["mean_weight"])  # each link is created once
            for ax, share in zip(axes[2:], (creating, 1 - creating), strict=True):
                overlays.level(ax, share, overlays.LOG_LABEL)
        for ax in axes:
            _finish(ax, design.ALONG_P_DELETE)
        return figure

    def general_measures(self) -> Figure:
        figure, axes = self._sheet(6)
        self._last_values(axes[0], "mean_degree", "p_triangle", design.P_TRIANGLE_LINES)
        self._last_values(axes[1], "mean_degree", "delta", design.DEGREE_DELTA_LINES)
        for row, name in ((axes[2:4], "degree_distribution"), (axes[4:], "weight_distribution")):
            self._measure(row[0], name, design.along_p_triangle())
            self._measure(row[1], name, design.along_delta(1.0))
        _clear_of_curves(axes[:2])
        for ax in axes[2:]:
            style.legend(ax, loc="lower left")
        return figure

    def correlations(self) -> Figure:
        figure, axes = self._sheet(6)
        self._last_values(axes[0], "clustering", "p_triangle", design.P_TRIANGLE_LINES)
        self._last_values(axes[1], "clustering", "delta", design.CLUSTERING_DELTA_LINES)
        for row, name in ((axes[2:4], "overlap_by_weight"), (axes[4:], "clustering_under_removal")):
            self._measure(row[0], name, design.along_p_triangle())
            self._measure(row[1], name, design.along_delta(USUAL.p_triangle))
        _clear_of_curves(axes)
        return figure

    def spreading(self) -> Figure:
        figure, axes = self._sheet(4, ", without outbreaks that never reach half")
        lines = {"p_triangle": design.SI_ALONG_P_TRIANGLE, "delta": design.SI_ALONG_DELTA}
        for top, bottom, (parameter, line) in zip(axes[:2], axes[2:], lines.items(), strict=True):
            sweep = design.select(self.results, line)
            infected = sweep["state_fraction"].sel(state="I").where(sweep["t50"].notnull())
            shown = infected.to_dataset().assign(completed=sweep["completed"])
            top.set_xscale("log")
            curves(shown, "state_fraction", ax=top, band="deviation")
            top.set(ylabel="share infected $i(t)$", ylim=(0, 1))
            top.set_xlim(OUTBREAK_VISIBLE_FROM, float(sweep["process_time"][-1]))
            against(sweep, "t50", parameter, ax=bottom).set_ylim(bottom=0)
            for ax in (top, bottom):
                _finish(ax, line)
        return figure

    def _sheet(self, panels: int, remark: str = "") -> tuple[Figure, list[Axes]]:
        figure, axes = style.sheet(panels, 2)
        style.fix_margins(figure, left=0.85, right=0.2, top=0.3, bottom=0.55)
        size = settings_text({"nodes": self.nodes}, ["nodes"])
        amount = counted(self.results.sizes["realisation"], "realisation")
        figure.suptitle(
            f"{size}; mean ± standard deviation of {amount}{remark}", y=0.99, fontsize="medium"
        )
        return figure, axes

    def _last_values(self, ax: Axes, name: str, parameter: str, lines: list[list[Setting]]) -> None:
        against(design.select(self.results, *lines), name, parameter, ax=ax)
        self._levels(ax, name)
        _finish(ax, [setting for line in lines for setting in line])

    def _measure(self, ax: Axes, name: str, line: list[Setting]) -> None:
        curves(design.select(self.results, line), name, ax=ax)
        if self.data is not None:
            overlays.circles(ax, self.data[name])
        _finish(ax, line)

    def _levels(self, ax: Axes, name: str) -> None:
        if name == "mean_degree":
            overlays.level(ax, design.PHONE_MEAN_DEGREE, PHONE_LABEL, dashes=":")
        if self.data is not None and name in ("mean_degree", "clustering"):
            overlays.level(ax, float(self.data[name]), overlays.LOG_LABEL)


def pictures(store: xr.Dataset) -> Figure:
    """Draws the figure of six networks, on one scale of shades."""
    figure, axes = style.sheet(len(design.PICTURES), 3)
    figure.set_layout_engine(None)
    figure.set_figheight(8)
    figure.subplots_adjust(left=0.01, right=0.91, top=0.95, bottom=0.01, wspace=0.05, hspace=0.12)
    kept = [read_network(store, point=point) for point in range(len(design.PICTURES))]
    scale = networks.shading(kept)
    for ax, setting, network in zip(axes, design.PICTURES, kept, strict=True):
        lines = networks.draw_links(ax, network, scale)
        ax.set_title(settings_text(setting._asdict(), Setting._fields), y=1, fontsize="medium")
    beside = figure.add_axes((0.93, 0.3, 0.013, 0.4))
    networks.label_scale(figure.colorbar(lines, beside, extend="max"))
    return figure


def _finish(ax: Axes, settings: list[Setting]) -> None:
    """Names the parameters that a panel holds fixed, and renews its legend to include the data."""
    fixed = [name for name in Setting._fields if len({getattr(s, name) for s in settings}) == 1]
    style.subtitle(ax, settings_text(settings[0]._asdict(), fixed))
    style.legend(ax)


def _clear_of_curves(axes: list[Axes]) -> None:
    """Makes room for the legend above curves that fill their panel."""
    for ax in axes:
        low, high = ax.get_ylim()
        rows = max(3, (len(ax.lines) + 1) // 2)
        ax.set_ylim(low, high + (high - low) * 0.1 * rows)
        style.legend(ax, loc="upper center", ncols=2, columnspacing=1)
