"""Regenerates the manual's figures, and the tables in docs/paper.md and docs/models.md.

    python scripts/manual_figures.py FOLDER [DOCS]

FOLDER holds a full run of `gpu-adn paper`. The sweeps of the memory figure are stored there too, so
a second call only redraws.
"""

import re
import sys
from pathlib import Path

import numpy as np
import xarray as xr
from PIL import Image

import gpu_adn as adn
from gpu_adn.figures import files, style
from gpu_adn.paper.evidence import HOLDS, Condition

DOCS = Path(__file__).parent.parent / "docs"
GENERATED = re.compile(r"(<!-- generated -->\n).*?(<!-- end -->)", re.DOTALL)
PIXELS_WIDE = 1100

MODELS = {"no memory": adn.MemorylessModel, "memory": adn.MemoryModel}
NODES, REALISATIONS, SEED = 5_000, 12, 1
RECOVERY, INITIAL = 0.005, 0.01
TRANSMISSIONS = [0.05, 0.1, 0.125, 0.15, 0.175, 0.2, 0.25, 0.3, 0.4, 0.5, 0.7]
OUTBREAK = 5 * INITIAL

Pair = dict[str, xr.Dataset]


def main(folder: Path, docs: Path) -> None:
    if not (claims := folder / "claims.md").exists():
        sys.exit(f"{claims} is missing. Run 'gpu-adn paper --out {folder}' first.")
    for figure in folder.glob("figure*.png"):
        if not figure.stem.endswith("-quick"):
            shrink(figure, docs / "images" / figure.name)
    fill(docs / "paper.md", claims.read_text("utf-8").partition("\n")[2])
    rumour, sir, sis = memory_runs(folder)
    draw_memory(rumour, sir, sis, folder / "memory.png")
    shrink(folder / "memory.png", docs / "images" / "memory.png")
    fill(docs / "models.md", memory_table(rumour, sir, sis))


def shrink(source: Path, target: Path, width: int = PIXELS_WIDE) -> None:
    with Image.open(source) as image:
        width = min(width, image.width)
        size = (width, image.height * width // image.width)
        small = image.convert("RGB").resize(size, Image.Resampling.LANCZOS)
    small.quantize(256, Image.Quantize.MEDIANCUT, dither=Image.Dither.NONE).save(
        target, optimize=True
    )


def fill(page: Path, text: str) -> None:
    filled, places = GENERATED.subn(lambda m: f"{m[1]}\n{text}\n{m[2]}", page.read_text("utf-8"))
    if places != 1:
        sys.exit(f"{page} must have one part from '<!-- generated -->' to '<!-- end -->'.")
    page.write_text(filled, "utf-8")


def memory_runs(folder: Path) -> list[Pair]:
    def pair(process: adn.Process, gamma: float, **job: object) -> Pair:
        return {
            label: adn.simulate(
                model(nodes=NODES, gamma=gamma),
                process=process,
                realisations=REALISATIONS,
                seed=SEED,
                times=[],
                out=folder / f"{process.name}-{model.name}.zarr",
                **job,
            )
            for label, model in MODELS.items()
        }

    epidemics = [
        kind(recovery=RECOVERY, initial=INITIAL, process_start=0) for kind in (adn.SIR, adn.SIS)
    ]
    return [
        pair(adn.Rumour(initial=5, process_start=0), 2.8, steps=20_000),
        *(
            pair(each, 2.1, steps=8_000, sweep={"transmission": TRANSMISSIONS})
            for each in epidemics
        ),
    ]


def draw_memory(rumour: Pair, sir: Pair, sis: Pair, path: Path) -> None:
    figure, axes = style.sheet(3, 3)
    axes[0].set_xscale("log")
    for label in MODELS:
        reached = rumour[label].assign(visited=rumour[label]["visited"] / NODES)
        adn.figures.curves(reached, "visited", ax=axes[0], label=label, band="deviation")
        adn.figures.against(sir[label], "final_size", ax=axes[1], label=label)
        adn.figures.against(sis[label].sel(state="I"), "state_fraction", ax=axes[2], label=label)
    axes[0].set(ylabel="share that has heard", xlim=(100, 20_000))
    axes[1].set_ylabel("share ever infected")
    axes[2].set_ylabel("share infected at the last step")
    for ax in axes[1:]:
        ax.set_xlabel("transmission")
        style.make_logarithmic(ax.xaxis)
    axes[2].set_yscale("symlog", linthresh=0.01, linscale=0.4)
    axes[2].set_yticks([0, 0.01, 0.1, 0.5], ["0", "0.01", "0.1", "0.5"])
    axes[2].set_ylim(-0.001, 0.6)
    for ax, name in zip(axes, ("rumour", "SIR", "SIS"), strict=True):
        style.subtitle(ax, name)
    files.save(figure, files.figure_file(path))


def memory_table(rumour: Pair, sir: Pair, sis: Pair) -> str:
    heard = [run["final_size"].values for run in rumour.values()]
    outbreak = [thresholds(run["final_size"] > OUTBREAK) for run in sir.values()]
    endemic = [
        thresholds(run["state_fraction"].sel(state="I")[..., -1] > 0) for run in sis.values()
    ]
    reaches = f"least transmission that infects {OUTBREAK:.0%} of the nodes"
    lasts = "least transmission that lasts to the end"
    lines = [
        f"N = {NODES:,}, {REALISATIONS} realisations, seed {SEED}.",
        "",
        "| Published effect | Measure | No memory | Memory | Change | Appears |",
        "|---|---|---|---|---|---|",
        row("Memory confines a rumour", "share that ever hears it", heard, -1),
        row("Memory raises the SIR threshold", reaches, outbreak, 1),
        row("Memory lowers the SIS threshold", lasts, endemic, -1),
    ]
    return "\n".join(lines) + "\n"


def thresholds(spreads: xr.DataArray) -> np.ndarray:
    """The threshold of each realisation, or NaN if it spreads at no value."""
    return spreads["transmission"].where(spreads).min("transmission").values


def row(effect: str, measure: str, values: list[np.ndarray], sign: int) -> str:
    change = values[1] - values[0]
    means = [Condition.of(measure, each) for each in (*values, change)]
    cells = " | ".join(f"{each.mean:.3f} ± {each.error:.3f}" for each in means)
    appears = Condition.of(measure, sign * change).verdict == HOLDS
    return f"| {effect} | {measure} | {cells} | {'yes' if appears else '**no**'} |"


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    main(Path(sys.argv[1]), Path(sys.argv[2]) if len(sys.argv) == 3 else DOCS)
