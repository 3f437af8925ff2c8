"""Runs docs/tutorial.md, and renews its outputs, its figures and its notebook.

python -m scripts.tutorial
"""

import contextlib
import io
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import nbformat
from nbformat import v4

from scripts.manual_figures import DOCS, shrink

PAGE, NOTEBOOK = DOCS / "tutorial.md", DOCS / "tutorial.ipynb"
INSTALL = re.compile(r"## Install\n.*?(?=^## )", re.DOTALL | re.MULTILINE)
# A block of code, and its output if that is shown.
STEP = re.compile(
    r'^```(python|bash)\n(.*?)^```\n(?:\n```text title="Output"\n(.*?)^```\n)?',
    re.DOTALL | re.MULTILINE,
)
OF_THIS_MACHINE = re.compile(r"^back end .*\n", re.MULTILINE)
NOTEBOOK_INSTALL = """## Install

If gpu-adn is installed already, the next cell does nothing. On Colab, choose a GPU under
*Runtime > Change runtime type*, and say where gpu-adn is: upload a zip file of it, or give the
URL of its repository. Building it takes a few minutes.
"""
INSTALL_CELL = """import importlib.util
import shutil
import subprocess
import sys
from pathlib import Path

SOURCE = "gpu-adn.zip"  # or "git+https://..."

if importlib.util.find_spec("gpu_adn") is None:
    url = SOURCE if "://" in SOURCE else Path(SOURCE).resolve(strict=True).as_uri()
    extra = "[cuda12]" if shutil.which("nvidia-smi") else ""
    subprocess.check_call([sys.executable, "-m", "pip", "install", f"gpu-adn{extra} @ {url}"])"""


def notebook_of(page: str) -> nbformat.NotebookNode:
    """A notebook with a page's words and code. Its cells show their own outputs and figures."""
    introduction, steps = INSTALL.split(page)
    cells = [
        v4.new_markdown_cell(introduction.partition(" The same steps")[0]),
        v4.new_markdown_cell(NOTEBOOK_INSTALL.strip()),
        v4.new_code_cell(INSTALL_CELL),
    ]
    *pieces, closing = STEP.split(re.sub(r"(?m)^!\[.*\n\n", "", steps))
    for prose, language, code in zip(pieces[::4], pieces[1::4], pieces[2::4], strict=True):
        source = re.sub(r"(?m)^(?=.)", "!" * (language == "bash"), code)
        cells += [v4.new_markdown_cell(prose.strip()), v4.new_code_cell(source.strip())]
    cells.append(v4.new_markdown_cell(closing.strip()))
    for number, cell in enumerate(cells):
        cell.id = f"cell-{number}"
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    return v4.new_notebook(cells=cells, metadata={"kernelspec": kernel, "accelerator": "GPU"})


def _with_output(step: re.Match[str], names: dict[str, Any]) -> str:
    language, code, shown = step.groups()
    if language == "bash":
        printed = subprocess.check_output(["bash", "-ec", code], text=True)
    else:
        with contextlib.redirect_stdout(io.StringIO()) as stream:
            exec(code, names)
        printed = stream.getvalue()
    printed = re.sub(r" +\n", "\n", OF_THIS_MACHINE.sub("...\n", printed))
    output = "" if shown is None else f'\n```text title="Output"\n{printed}```\n'
    return f"```{language}\n{code}```\n{output}"


def main() -> None:
    os.environ["MPLBACKEND"] = "Agg"
    os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    page, names = PAGE.read_text("utf-8"), {}
    steps = INSTALL.split(page)[1]
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        page = page.replace(steps, STEP.sub(lambda step: _with_output(step, names), steps))
        for name in re.findall(r"images/tutorial-(\w+\.png)", page):
            shrink(Path(name), DOCS / "images" / f"tutorial-{name}")
    PAGE.write_text(page, "utf-8")
    nbformat.write(notebook_of(page), NOTEBOOK)


if __name__ == "__main__":
    main()
