"""From a path to a graph."""

import os
import sys
from typing import Any

import networkx as nx

from rbdgraph.errors import InputError, LimitError, Problem
from rbdgraph.formats.decoding import decode
from rbdgraph.formats.dot.parser import read_dot
from rbdgraph.formats.draft import Draft


def load(path):
    file = os.fspath(path)
    try:
        data = sys.stdin.buffer.read() if file == "-" else open(file, "rb").read()
    except OSError as error:
        raise InputError(Problem(error.strerror, file=file)) from None
    return parse(data, file)


def parse(data, file=None):
    text, _ = decode(data, file)
    draft = Draft(file)
    read_dot(text, draft)
    return draft.to_graph("dot")


def from_pydot(dot):
    return parse(dot.to_string().encode())
