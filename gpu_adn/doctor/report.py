"""What the benchmark has found, and its text in Markdown, which holds nothing personal."""

import datetime
import re
import sys
import tempfile
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from gpu_adn.doctor.steps import Machine, Timing

TITLE = "# gpu-adn benchmark"
# A folder, as Linux or Windows writes it, up to the name of a file in it.
FOLDER = re.compile(r"""(?<![\w/\\:])(?:[A-Za-z]:|~)?[/\\]+(?:[^\s/\\'"]+[/\\]+)+""")


@dataclass
class Report:
    machine: Machine = field(default_factory=Machine)
    # For each kernel, how many blocks a multiprocessor holds, or None if it failed its check.
    kernels: dict[str, int | None] = field(default_factory=dict)
    jobs: dict[str, tuple[Timing | None, Timing | None]] = field(default_factory=dict)
    failures: dict[str, str] = field(default_factory=dict)  # by step

    def note_job(self, name: str, on_cpu: Timing | None, on_gpu: Timing | None) -> None:
        self.jobs[name] = on_cpu, on_gpu
        if on_cpu and on_gpu and on_cpu.digest != on_gpu.digest:
            self.failures[f"{name}: comparing"] = "The GPU's results differ from the CPU's."


def markdown(report: Report) -> str:
    machine = report.machine
    facts = {"date": str(datetime.date.today()), **machine.facts}
    blocks = [TITLE, _verdict(report), "## Machine", _table(["", ""], facts.items())]
    if report.kernels:
        rows = (
            (name, "failed", "") if held is None else (name, "the CPU's bits", held)
            for name, held in report.kernels.items()
        )
        heads = ["Kernel", "Self-check", "Blocks to a multiprocessor"]
        blocks += ["## Kernels", _table(heads, rows)]
    blocks += ["## Times", _times(report)]
    blocks += ["A time covers the store, but not compiling or the self-check."]
    if report.failures:
        blocks.append("## Failures")
    for step, fault in report.failures.items():
        blocks += [f"{step}:", "\n".join(f"    {line}" for line in fault.splitlines())]
    return without_paths("\n\n".join(blocks)) + "\n"


def without_paths(text: str) -> str:
    """Cuts each path in a text to its last name, as folders may name the user or their work."""
    own = Path.cwd(), Path(sys.prefix), Path(tempfile.gettempdir()), Path.home()
    # The user's own folders may hold spaces, or end with their name, which FOLDER would miss.
    for folder in sorted((str(path) for path in own if len(path.parts) > 1), key=len, reverse=True):
        text = text.replace(folder, "/hidden").replace(repr(folder)[1:-1], "/hidden")
    return FOLDER.sub(".../", text)


def _verdict(report: Report) -> str:
    machine, count = report.machine, len(report.failures)
    ending = f"{count} step{'s' * (count > 1)} failed." if count else "No step failed."
    if not machine.card:
        return f"Only the CPU was timed, as {machine.lack} {ending}"
    if machine.is_stand_in:
        return (
            f"**{machine.card} is no GPU**: a stand-in answers in place of NVIDIA's driver, so its "
            f"times say nothing of a real card. {ending}"
        )
    return f"The benchmark ran on {machine.card}. {ending}"


def _times(report: Report) -> str:
    def cell(timing: Timing | None) -> str:
        return f"{timing.realisations:,} in {timing.seconds:.3g} s" if timing else "failed"

    if not report.machine.card:
        rows = [[name, cell(on_cpu)] for name, (on_cpu, _) in report.jobs.items()]
        return _table(["Job", "Realisations on the CPU"], rows)
    rows = []
    for name, (cpu, gpu) in report.jobs.items():
        gain = cpu and gpu and gpu.realisations / gpu.seconds * cpu.seconds / cpu.realisations
        idle = f"{gpu.idle_share:.1%}" if gpu else ""
        rows.append([name, cell(cpu), cell(gpu), f"{gain:.3g} ×" if gain else "", idle])
    card = "stand-in" if report.machine.is_stand_in else "GPU"
    heads = ["Job", "Realisations on the CPU", f"On the {card}", "Speed over the CPU", "Card idle"]
    return _table(heads, rows)


def _table(heads: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [heads, ["---"] * len(heads), *rows]
    cells = ([str(cell).replace("|", "\\|") for cell in line] for line in lines)
    return "\n".join(f"| {' | '.join(line)} |" for line in cells)
