"""Draws the figures of models and processes in the manual: results as marks, theory as lines.

python -m scripts.model_figures [NAME ...]
"""

import contextlib
import re
import sys
import tempfile
import time
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import ArrayLike
from scipy import stats

import gpu_adn as adn
from gpu_adn.figures import files, style
from scripts.manual_figures import DOCS, shrink
from tests import theory

JOB = {"seed": 1, "progress": False}
Curve = tuple[ArrayLike, ArrayLike]


def overlay(ax: Axes, number: int, label: str, found: Curve, expected: Curve) -> None:
    colour = style.COLOURS[number]
    ax.plot(*expected, color=colour, linewidth=1)
    ax.plot(
        *found, style.MARKERS[number], color=colour, markersize=4, fillstyle="none", label=label
    )


def degrees(model: adn.MemoryModel | adn.MemorylessModel, steps: int) -> Curve:
    """The simulated mean degree against activity times time, for a model of equal activities."""
    times = range(steps // 10, steps + 1, steps // 10)
    found = adn.simulate(model, steps=steps, times=times, realisations=4, **JOB)
    return found.time * model.activities[0], found.mean_degree.mean("realisation")


def prevalences(model: adn.MemorylessModel, process: adn.Process, **sweep: ArrayLike) -> np.ndarray:
    """The mean share of infected nodes in the last third of the run, at each point of a sweep."""
    found = adn.simulate(
        model, process=process, sweep=sweep, steps=12_000, times=[], realisations=4, **JOB
    )
    late = found.state_fraction.sel(state="I", process_time=slice(8000, None))
    return late.mean(["realisation", "process_time"]).values


def memory_exponent(ax: Axes) -> None:
    times = np.linspace(0, 200, 200)
    for number, beta in enumerate((0.5, 1, 2)):
        model = adn.MemoryModel(activities=np.full(10_000, 0.1), memory_exponent=beta)
        expected = times, theory.degree_with_memory(beta, times)
        overlay(ax, number, f"β = {beta}", degrees(model, 2000), expected)
    ax.set(xlabel="$at$", ylabel="mean degree")


def attractiveness(ax: Axes) -> None:
    a, tried, line = theory.two_classes(5000), np.arange(1, 11) / 20, np.linspace(0, 0.5, 150)
    process = adn.SIS(recovery=theory.RECOVERY, initial=0.1, process_start=0)
    for power, label in enumerate(("b = 1", "b = a")):
        model = adn.MemorylessModel(activities=a, attractiveness=power)
        expected = [theory.sis_prevalence(a[::500], each, b=a[::500] ** power) for each in line]
        found = prevalences(model, process, transmission=tried)
        overlay(ax, power, label, (tried, found), (line, expected))
    ax.set(xlabel="transmission", ylabel="share infected")


def modules(ax: Axes) -> None:
    times = np.linspace(0, 40, 100)
    for number, q in enumerate((0.5, 0.9, 1)):
        model = adn.MemorylessModel(activities=np.full(2000, 0.1), module_size=20, p_inside=q)
        expected = times, theory.degree_with_modules(2000, 20, q, times)
        overlay(ax, number, f"q = {q}", degrees(model, 400), expected)
    ax.set(xlabel="$at$", ylabel="mean degree")


def contacts(model: adn.MemoryModel, steps: int) -> pd.DataFrame:
    kept = adn.simulate(model, steps=steps, times=[], realisations=1, keep="events", **JOB)
    return adn.read_events(kept)


def bursts(ax: Axes) -> None:
    laws = {("gamma", 0.2): stats.gamma(0.2, 0, 5), ("pareto", 1.5): stats.lomax(1.5)}
    steps, times = np.geomspace(1, 2000, 14).astype(int), np.geomspace(0.01, 20, 100)
    for number, ((gaps, shape), law) in enumerate(laws.items()):
        model = adn.MemoryModel(activities=np.full(100_000, 0.01), gaps=gaps, gap_shape=shape)
        first = np.sort(contacts(model, 2000).groupby("source").step.min())
        silent = 1 - np.searchsorted(first, steps, "right") / model.nodes
        overlay(ax, number, f"{gaps}, K = {shape}", (steps / 100, silent), (times, law.sf(times)))
    ax.set(xlabel="$at$", ylabel="share that has not acted", xscale="log", yscale="log")


def rhythm(ax: Axes) -> None:
    hours = np.array([0.1] * 7 + [1] * 5 + [2, 1, 1, 1, 1, 2, 3, 3, 2, 1, 0.5, 0.2])
    events = contacts(adn.MemoryModel(nodes=2000, rhythm=hours, rhythm_period=1440), 14_400)
    counts = np.bincount((events.step - 1) % 1440 // 60)
    expected = np.arange(25).repeat(2)[1:-1], (hours / hours.mean()).repeat(2)
    overlay(ax, 0, "ten days", (np.arange(24) + 0.5, counts / counts.mean()), expected)
    ax.set(xlabel="hour", ylabel="contacts, over their mean")


def kumpula(*axes: Axes) -> None:
    for number, case in enumerate(("defaults", "link deletion")):
        values, figures = theory.KUMPULA[case]
        model, steps = (
            adn.KumpulaModel(nodes=1000, **values),
            [250, 500, *range(1000, 10_001, 1500)],
        )
        found = adn.simulate(model, sweep={"steps": steps}, times=[], realisations=12, **JOB)
        for ax, name, (expected, _) in zip(axes, theory.KUMPULA_VARIABLES, figures, strict=True):
            means = found[name].mean([dim for dim in found[name].dims if dim != "steps"])
            overlay(ax, number, case, (steps, means), ([0, 10_000], [expected] * 2))
            ax.set(xlabel="step", ylabel=name.replace("_", " "))


def snapshot(ax: Axes) -> None:
    model = adn.MemorylessModel(activities=np.full(10_000, 0.001), contacts=5)
    tried, line = np.arange(2, 17) / 2000, np.linspace(0.001, 0.008, 150)
    expected = line, [theory.snapshot_prevalence(0.001, 5, 0.5, each) for each in line]
    for number, update in enumerate(("snapshot", "sequential")):
        process = adn.SIS(transmission=0.5, initial=0.1, process_start=0, update=update)
        found = tried, prevalences(model, process, recovery=tried)
        overlay(ax, number, update, found, ([], []) if number else expected)
    ax.set(xlabel="recovery", ylabel="share infected", xticks=np.arange(1, 5) / 500)


def immunisation(ax: Axes) -> None:
    a, line = theory.two_classes(5000), np.linspace(0, 0.6, 121)
    process = adn.SIS(transmission=0.4, recovery=theory.RECOVERY, initial=0.1, process_start=0)
    tried = {"random": np.arange(13) / 20, "activity": np.arange(13) / 50}
    labels = {"random": "at random", "activity": "by activity"}
    for number, (by, shares) in enumerate(tried.items()):
        chances = line if by == "random" else (10 * line[:, None] - np.arange(10)).clip(0, 1)
        expected = [theory.sis_prevalence(a[::500], 0.4, immune=each) for each in chances]
        model = adn.MemorylessModel(activities=a)
        found = prevalences(model, process.varied(immune_by=by), immune=shares)
        overlay(ax, number, labels[by], (shares, found), (line, expected))
    ax.set(xlabel="share immune", ylabel="share infected")


def example(name: str, page: str, blocks: int | None, width: int) -> None:
    """Saves the figure that a manual page's first `blocks` of code draw, and prints their time."""
    code = re.findall(r"```python\n(.*?)```", (DOCS / page).read_text("utf-8"), re.DOTALL)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        began = time.perf_counter()
        exec("".join(code[:blocks]), {})
        print(f"The example of {page} took {time.perf_counter() - began:.0f} s.")
        plt.savefig(drawn := Path(folder, "figure.png"), dpi=200, bbox_inches="tight")
        shrink(drawn, DOCS / "images" / f"{name}.png", width)
    plt.close("all")


# For each image: its page, how many blocks of code to run (None for all), and its width in pixels.
EXAMPLES = {
    "phase-diagram": ("outbreaks.md", 1, 600),
    "study": ("study.md", None, 1100),
    "benefit-cost": ("interventions.md", 1, 600),
}
SINGLE = memory_exponent, attractiveness, modules, bursts, rhythm, snapshot, immunisation
PANELS = dict.fromkeys(SINGLE, 1) | {kumpula: 3}

if __name__ == "__main__":
    for name, given in EXAMPLES.items():
        if name in sys.argv[1:] or not sys.argv[1:]:
            example(name, *given)
    for draw, panels in PANELS.items():
        name = draw.__name__.replace("_", "-")
        if name in sys.argv[1:] or not sys.argv[1:]:
            figure, axes = style.sheet(panels, panels)
            draw(*axes)
            if panels == 1:
                axes[0].set_title("", loc="left")
            axes[0].legend(frameon=False)
            with tempfile.TemporaryDirectory() as folder:
                files.save(figure, files.figure_file(drawn := Path(folder, "figure.png")))
                shrink(drawn, DOCS / "images" / f"{name}.png", min(1100, 480 * panels))
