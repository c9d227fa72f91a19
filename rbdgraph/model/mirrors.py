"""`same_as`: one physical element drawn in several places."""

from functools import cached_property

from rbdgraph.errors import InputError, Problem
from rbdgraph.model.descriptions import Described
from rbdgraph.model.failure_data import Quantities, agree
from rbdgraph.model.findings import Findings
from rbdgraph.model.numerals import plain_text
from rbdgraph.model.spelling import NameIndex, listed
from rbdgraph.model.terminals import Directory
from rbdgraph.model.topology import Topology
from rbdgraph.model.vocabulary import DATA

Place = tuple[Described, int]

_SUGGESTIONS = 20  # A suggestion takes a search, which thousands of broken names should not.


def find_originals(
    topology: Topology, nodes: Described, links: Described, findings: Findings
) -> dict[Place, Place]:
    """The original of each copy, through any copies of copies."""
    finder = _Finder(topology, nodes, links)
    named: dict[Place, Place] = {}
    for side in (nodes, links):
        for index in side.where(lambda one: one.same_as):
            entry = side[index].entry("same_as")
            with findings.catching(side.placer(index, entry)):
                named[side, index] = finder.find(entry.value)

    originals: dict[Place, Place] = {}
    for start in named:
        trail: dict[Place, None] = {}
        place = start
        while place in named and place not in originals and place not in trail:
            trail[place] = None
            place = named[place]
        if place in trail:
            loop = list(trail)[list(trail).index(place) :]
            cause = f"same_as goes round in a loop: {listed(s.parts.names[i] for s, i in loop)}"
            problem = Problem(cause, "give one of them failure data instead")
            findings.errors.add(place[0].parts.locate(problem, place[1], "same_as"))
        originals.update(dict.fromkeys(trail, originals.get(place, place)))
    for copy, original in originals.items():
        _check_agreement(copy, original, findings)
    return originals


class _Finder:
    def __init__(self, topology: Topology, nodes: Described, links: Described) -> None:
        self._topology = topology
        self._nodes = nodes
        self._links = links
        self._suggested = 0

    @cached_property
    def _directory(self) -> Directory:
        return Directory(self._topology.index, self._topology.labels)

    @cached_property
    def _link_numbers(self) -> dict[str, int]:
        return {name: link for link, name in enumerate(self._links.parts.names)}

    @cached_property
    def _names(self) -> NameIndex:
        return NameIndex([*self._nodes.parts.names, *self._links.parts.names])

    def find(self, name: object) -> Place:
        if self._directory.matches(name):
            return self._nodes, self._directory.find(name)
        text = plain_text(name)
        unspaced = text.replace(" -> ", "->").replace(" -- ", "--")
        for spelling in (text, unspaced, "--".join(reversed(unspaced.split("--")))):
            if spelling in self._link_numbers:
                return self._links, self._link_numbers[spelling]
        self._suggested += 1
        nearest = self._names.nearest(text) if self._suggested <= _SUGGESTIONS else None
        fix = f"did you mean {nearest}?" if nearest else ""
        raise InputError(Problem(f"same_as names {text}, which is not in the diagram", fix))


def _check_agreement(copy: Place, original: Place, findings: Findings) -> None:
    """A copy may repeat its original's data, but neither change it nor add to it."""
    (side, index), (other_side, other) = copy, original
    repeated = [entry for entry in side[index].entries if entry.name in DATA]
    if not repeated or side[index].faults or other_side[other].faults:
        return
    given, known = Quantities(repeated), Quantities(other_side[other].entries).values
    for name, entry in given.entries.items():
        if name not in known or not agree(given.values[name], known[name]):
            cause = f"{entry} is not what its original, {other_side.parts.names[other]}, has"
            problem = Problem(cause, "write the data on the original only")
            findings.errors.add(side.place(problem, index, entry))
