import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

from gpu_adn.cli import main
from gpu_adn.models.shuffles import NULLS


def offered(line):
    """What bash is given when Tab is pressed at the end of the line."""
    words = f"gpu-adn {line}".split(" ")
    asking = {"_GPU_ADN_COMPLETE": "bash_complete", "COMP_WORDS": " ".join(words)}
    asking["COMP_CWORD"] = str(len(words) - 1)
    return CliRunner().invoke(main, env=asking, prog_name="gpu-adn").output.split()


def test_the_options_of_run_come_in_short_groups(cli):
    groups = re.split(r"\n(?=[A-Z][\w ]+:\n)", cli("run --help").output)[1:]
    flags = {group.split(":")[0]: re.findall(r"\n  (--[\w-]+)", group) for group in groups}
    assert "--p-triangle" in flags["Model"]
    assert "--gap-shape" in flags["Bursts and rhythms"]
    assert "--transmission" in flags["Process"]
    assert "--recovery" in flags["Recovery and incubation"]
    assert sum(map(len, flags.values())) == len(main.commands["run"].params)
    assert max(map(len, flags.values())) <= 12


def test_the_example_in_the_help_of_run_works(cli):
    example = re.search(r"gpu-adn (run .*) \\\n(.*)", cli("run --help").output)
    assert "30 to run" in cli(" ".join(example.groups()), "--dry-run").output


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("sp", ["plain,spread"]),
        ("run --p-t", ["plain,--p-triangle"]),
        ("run --model mem", ["plain,memory", "plain,memoryless"]),
        ("run --keep networks,ch", ["plain,networks,changes", "plain,networks,checkpoints"]),
        ("run --gaps g", ["plain,gamma"]),
        ("run --process ./ow", ["file,./ow"]),
        ("run --out a", ["file,a"]),
        ("plot a", ["file,a"]),
        ("spread log --step-", ["plain,--step-length"]),
        ("spread log --null ", [f"plain,{name}" for name in ("none", *NULLS, "all")]),
    ],
)
def test_tab_completes(line, expected):
    assert sorted(offered(line)) == sorted(expected)


@pytest.mark.skipif(sys.platform != "linux", reason="needs bash 4.4 or newer")
def test_bash_completes_with_the_printed_script(monkeypatch):
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    script = """eval "$(gpu-adn completion bash)"
    COMP_WORDS=(gpu-adn run --backend ref) COMP_CWORD=3
    _gpu_adn_completion gpu-adn && echo "${COMPREPLY[@]}"
    """
    assert subprocess.check_output(["bash", "-c", script], text=True) == "reference\n"


def test_an_unknown_shell_is_refused(cli):
    result = cli("completion csh")
    assert result.exit_code == 2
    assert "Choose from: bash, zsh, fish" in result.output
