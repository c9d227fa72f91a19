"""Ways to run the command line from a test."""

import json
import os
import subprocess
import sys
from pathlib import Path

from click.testing import CliRunner

from rbdgraph.cli.app import app

MODELS = Path(__file__).parents[2] / "models"
PROGRAM = [sys.executable, "-m", "rbdgraph"]


def invoke(*arguments, stdin=None):
    """In this process, which is quick."""
    return CliRunner().invoke(app, list(map(str, arguments)), stdin, prog_name="rbdgraph")


def answer(*arguments, stdin=None):
    """The JSON of a command that must succeed. It must be strict."""
    result = invoke(*arguments, "--json", stdin=stdin)
    assert result.exit_code == 0, result.output

    def refuse(word):
        raise AssertionError(f"{word} is not JSON")

    return json.loads(result.stdout, parse_constant=refuse)


def spawn(*arguments, env=(), **options):
    """As a process of its own, for what depends on real streams and signals."""
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **options}
    return subprocess.Popen([*PROGRAM, *map(str, arguments)], env=os.environ | dict(env), **options)
