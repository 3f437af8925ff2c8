"""A command that fails while one of our threads is still inside a long call."""

import subprocess
import sys

BUSY = """
import runpy, sys, threading
from gpu_adn.cli import main
from gpu_adn.core.machine import WORKER

release = threading.Event()
threading.Thread(target=release.wait, name=WORKER).start()
sys.argv[1:] = ["run", "--nodes", "100"]
"""


def ending(code):
    line = [sys.executable, "-c", BUSY + code]
    done = subprocess.run(line, capture_output=True, text=True, timeout=120)
    assert "--out is missing" in done.stderr
    return done.returncode, done.stdout


def test_the_program_does_not_wait_for_the_thread():
    assert ending("runpy.run_module('gpu_adn', run_name='__main__')") == (2, "")


def test_a_program_that_calls_the_command_lives_on():
    caller = "try: main()\nexcept SystemExit as stop: print(stop.code)\nrelease.set()"
    assert ending(caller) == (0, "2\n")
