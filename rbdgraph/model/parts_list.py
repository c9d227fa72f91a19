"""Parts lists (`--data`): failure data that is kept in a table, apart from the drawing.

A row's name, id or part matches an element's `part`, or else its name, or else its label. The row's
data is a layer of defaults, below the element's own data and above all other defaults.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import chain

import networkx as nx

from rbdgraph.errors import Problem
from rbdgraph.formats import origin
from rbdgraph.formats.table import read_parts
from rbdgraph.formats.vocabulary import LAWS
from rbdgraph.model import unused
from rbdgraph.model.defaults import AttributeEntry, Layer, make_entries
from rbdgraph.model.descriptions import DescriptionTable
from rbdgraph.model.diagnostics import Diagnostics
from rbdgraph.model.graph_attributes import label_text
from rbdgraph.model.renaming import Renaming
from rbdgraph.model.terminals import NodeLookup
from rbdgraph.model.topology import AttributeTable, Topology, is_blank
from rbdgraph.model.values import Scope, element_names, name_and_value
from rbdgraph.text import listed, plain_text, suggestion

_MAX_SEPARATE_WARNINGS = 10  # Of blocks that match no row; the rest share one.


class PartsList:
    """The rows of all the `--data` files of one model, and which of them were used."""

    def __init__(
        self, files: Sequence[str], renaming: Renaming, scope: Scope, diagnostics: Diagnostics
    ) -> None:
        self._diagnostics = diagnostics
        self._scope = scope
        self._tables: list[tuple[AttributeTable, list[list[str]]]] = []  # With each row's names.
        # Rows with one name make one layer, so that they may add to each other but not differ.
        self._layers: dict[str, list[AttributeEntry]] = {}
        self._matched: set[str] = set()
        self._elements: set[str] = set()  # The names that were tried, for suggestions.
        self._used: set[tuple[str, object]] = set()  # The file and heading of each column.
        for file in dict.fromkeys(files):
            self._read(file, renaming)

    def match(self, table: AttributeTable) -> list[Layer]:
        """Return the data that each node or link takes from the list, which may be none."""
        nothing = [None] * len(table)
        parts, copies = (table.values(name) or nothing for name in ("part", "same_as"))
        labels = table.values("label", "name") or nothing
        layers: list[Layer] = []
        unknown = []
        for index, name in enumerate(table.names):
            part = "" if is_blank(parts[index]) else _key(parts[index])
            label = "" if is_blank(labels[index]) else label_text(labels[index])
            tried = [part, plain_text(name), label] if is_blank(copies[index]) else []
            if tried and table.kind == "link":
                tried += _other_spellings(name)
            self._elements.update(tried[:3])
            key = next((key for key in tried if key in self._layers), "")
            self._matched.add(key)
            layers.append(self._layers.get(key, ()))
            if part and tried and not key:
                unknown.append(index)
        self._warn_of_blocks(table, parts, unknown)
        return layers

    def with_dependencies(self, graph: nx.Graph, topology: Topology) -> nx.Graph:
        """Return the graph with a node for each row that only a `depends_on` names."""
        tables = topology.nodes, topology.links
        lists = chain.from_iterable(table.values("depends_on") or () for table in tables)
        names = self._names(lists)
        if any(table.keys_for("depends_on") for table, _ in self._tables):
            names += self._dependencies(chain.from_iterable(map(self.match, tables)))
        lookup = NodeLookup(topology.index, topology.labels)
        links = set(topology.links.names) if names else set()
        added: dict[str, None] = {}
        for name in names:  # The list grows, since such a row may depend on others.
            if name in self._layers and not (
                name in added or name in links or lookup.matches(name)
            ):
                added[name] = None
                names += self._dependencies([self._layers[name]])
        if added:
            graph = graph.copy()
            graph.add_nodes_from(added)
        return graph

    def record(self, side: DescriptionTable) -> None:
        """Note the columns that have an effect on these nodes or links."""
        entries = chain.from_iterable(one.entries for one in side.distinct)
        self._used.update((entry.file, entry.key) for entry in entries if entry.file)

    def check_nodes(self, topology: Topology, nodes: DescriptionTable, ends: Sequence[int]) -> None:
        """Warn of a network's nodes that have no data, where others of them have a row."""
        linked = {*topology.tails, *topology.heads}
        if linked.isdisjoint(nodes.where(lambda one: one.has_law and one.entry(*LAWS).file)):
            return
        bare = linked.intersection(nodes.where(lambda one: not one.entries))
        if len(ends) == 2:  # A source and a sink are often only where the network is cut out.
            bare.difference_update(ends)
        if unmatched := nodes.table.without_points(sorted(bare)):
            which = listed(nodes.table.names[node] for node in unmatched)
            cause = f"nodes that match no row of the parts list never fail: {which}"
            fix = "add rows for them, or give a default with --node"
            self._diagnostics.warnings.add(Problem(cause, fix, nodes.table.file))

    def finish(self) -> None:
        """Report the rows that match nothing, and the columns that have no effect."""
        for table, names in self._tables:
            used = {key for file, key in self._used if file == table.file}
            unused.check_parts(table, used, self._scope, self._diagnostics)
            if idle := [row for row, keys in enumerate(names) if self._matched.isdisjoint(keys)]:
                which = listed(table.names[row] for row in idle)
                fix = "give a block that name or part=..., or remove the row"
                fix = suggestion(table.names[idle[0]], self._elements - self._matched, fix)
                line = origin.line_of(table.attributes[idle[0]])
                cause = f"no node or link matches the row{'s' if idle[1:] else ''} {which}"
                self._diagnostics.warnings.add(Problem(cause, fix, table.file, line))

    def _read(self, file: str, renaming: Renaming) -> None:
        parts = read_parts(file, renaming.rename)
        for warning in parts.warnings:
            self._diagnostics.warnings.add(warning)
        rows = [{**part.attributes, origin.LINE: part.line} for part in parts.rows]
        renaming.used_by_readers.update(parts.renamed)
        renaming.apply(rows)
        names = [list(dict.fromkeys(filter(None, map(_key, part.names)))) for part in parts.rows]
        for keys, row in zip(names, rows, strict=True):
            cells = [*row.items(), *(old[:2] for old in origin.overwritten_of(row))]
            entries = [
                entry._replace(line=row[origin.LINE], file=file)
                for entry in make_entries(cells, self._scope, "part")
            ]
            for key in keys:
                self._layers.setdefault(key, []).extend(entries)
        table = AttributeTable("node", file, list(rows), ["/".join(keys) for keys in names])
        self._tables.append((table, names))

    def _names(self, lists: Iterable[object]) -> list[str]:
        given = (value for value in lists if not is_blank(value))
        return [name for value in given for name in element_names(value, self._layers.get)]

    def _dependencies(self, layers: Iterable[Layer]) -> list[str]:
        return self._names(e.value for layer in layers for e in layer if e.name == "depends_on")

    def _warn_of_blocks(
        self, table: AttributeTable, parts: Sequence[object], unknown: list[int]
    ) -> None:
        warn = self._diagnostics.warnings.add
        for index in unknown[:_MAX_SEPARATE_WARNINGS]:
            cause = f"{name_and_value('part', parts[index])} matches no row of the parts list"
            fix = suggestion(_key(parts[index]), self._layers, "add a row for it")
            warn(table.locate(Problem(cause, fix), index, "part"))
        if rest := unknown[_MAX_SEPARATE_WARNINGS:]:
            cause = f"more parts match no row: those of {listed(table.names[i] for i in rest)}"
            warn(replace(table.locate(Problem(cause), rest[0]), element=None))


def _key(name: object) -> str:
    """Return a name as it is compared. A column of numbers with gaps has 100.0 for 100."""
    return plain_text(int(name) if isinstance(name, float) and name.is_integer() else name)


def _other_spellings(link: str) -> list[str]:
    """Return a link's name with spaces around its arrow and, if it has none, from its other end."""
    if len(ends := link.split("--")) == 2:
        return [arrow.join(pair) for pair in (ends, ends[::-1]) for arrow in ("--", " -- ")]
    return [link.replace("->", " -> ")]
