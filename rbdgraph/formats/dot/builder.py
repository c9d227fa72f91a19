"""The semantics of DOT statements: scopes, defaults, subgraphs as ends of links, and `strict`.

Each attribute is stored with its provenance: its line, whether it is a default, and any value that
it overwrote.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise, product

from rbdgraph.formats import origin
from rbdgraph.formats.builder import Attributes, GraphBuilder, shorten
from rbdgraph.formats.dot.scanner import Attribute
from rbdgraph.formats.spelling import graph_attribute

Default = tuple[Attribute, int]  # With the number of its statement.

MAX_FANNED_LINKS = 500_000  # Links made by statements with several nodes on both sides.

Mention = tuple[str, str, int]  # A node, its port or "", and the line.


class AttributeHistory:
    """The provenance of the attributes of one node, link or graph, while it is being updated.

    It is needed only where the attributes did not all come at once, on one line.
    """

    def __init__(self, values: Attributes) -> None:
        self.values = values
        self.lines = origin.lines_of(values)
        self.defaults = {default.name: default for default in origin.defaults_of(values)}
        self.html = dict.fromkeys(origin.html_of(values))
        self.overwritten = origin.overwritten_of(values)

    def set(self, attributes: Iterable[Attribute], merging: bool = False) -> None:
        """Set attributes. With `merging`, later values replace earlier ones without conflict."""
        for name, value, line, html in attributes:
            if name in origin.KEYS and not origin.is_admissible(name, value):
                continue
            was_default = self.defaults.pop(name, None)
            if self.values.get(name, value) != value and not was_default and not merging:
                was_on = self.lines.get(name, self.values.get(origin.LINE))
                self.overwritten.append(origin.Overwritten(name, self.values[name], was_on))
            self.values[name] = value
            self.lines[name] = line
            if html:
                self.html[name] = None
            else:
                self.html.pop(name, None)

    def store(self) -> None:
        """Write the provenance back among the attributes."""
        line = self.values.get(origin.LINE)
        notes: dict[str, origin.Provenance] = {
            origin.LINES: {name: at for name, at in self.lines.items() if at != line},
            origin.DEFAULTS: list(self.defaults.values()),
            origin.HTML: list(self.html),
            origin.OVERWRITTEN: self.overwritten,
        }
        for key, note in notes.items():
            if note:
                origin.store(self.values, key, note)
            elif key not in self.lines:
                self.values.pop(key, None)


class AttributeWriter:
    """Sets attributes, and keeps an `AttributeHistory` only for owners written to again."""

    def __init__(self, graph: GraphBuilder) -> None:
        self._graph = graph
        self._records: dict[int, AttributeHistory] = {}

    def set_first(self, values: Attributes, attributes: Sequence[Attribute]) -> None:
        """Give a node or link the first attributes of its own."""
        first = values[origin.LINE] = attributes[0].line
        self._graph.count_values(len(attributes), first)
        for place, (name, value, line, html) in enumerate(attributes):
            if name in values or line != first or html or name in origin.KEYS:
                record = AttributeHistory(values)
                record.set(attributes[place:])
                record.store()
                self._graph.count_values(3 + origin.defaults_size(values) // 50, first)
                return
            values[name] = value

    def set(
        self, values: Attributes, attributes: Sequence[Attribute], merging: bool = False
    ) -> None:
        if not attributes:
            return
        cost = 2 * len(attributes)
        if id(values) not in self._records:
            self._records[id(values)] = AttributeHistory(values)
            cost += 4 + len(values) + origin.defaults_size(values) // 10
        self._graph.count_values(cost, attributes[0].line)
        self._records[id(values)].set(attributes, merging)

    def store(self) -> None:
        while self._records:
            self._records.popitem()[1].store()


def as_defaults(defaults: Iterable[Default]) -> Attributes:
    """Return the attributes that a new node or link starts with under these defaults."""
    kept = [default for default in defaults if default[0].name not in origin.KEYS]
    values: Attributes = {attribute.name: attribute.value for attribute, _ in kept}
    if kept:
        rows = [
            origin.Default(name, value, line, number) for (name, value, line, _), number in kept
        ]
        origin.store(values, origin.DEFAULTS, rows)
    if html := [attribute.name for attribute, _ in kept if attribute.html]:
        origin.store(values, origin.HTML, html)
    return values


@dataclass(eq=False, slots=True)
class Subgraph:
    """One subgraph. A named one can be opened again, and then keeps its nodes and defaults."""

    name: str
    parent: "Subgraph | None"
    line: int = 0  # Where it was last opened.
    spans: list[range] = field(default_factory=list)  # Its ranges in the list of mentions.
    attributes: dict[str, Attribute] = field(default_factory=dict)
    defaults: dict[tuple[str, str], Default] = field(default_factory=dict)  # By kind and name.


@dataclass(slots=True)
class Scope:
    """A subgraph whose closing brace has not been read yet."""

    subgraph: Subgraph
    start: int
    templates: dict[str, Attributes]  # Cached starting attributes, for "node" and "edge".


Operand = list[Mention] | Subgraph


class DotBuilder:
    """Applies the parser's statements to a `GraphBuilder`."""

    def __init__(self, graph: GraphBuilder, strict: bool) -> None:
        self.graph = graph
        self._strict = strict
        self._writer = AttributeWriter(graph)
        self._scopes = [Scope(Subgraph("", None), 0, {})]
        self._subgraphs: list[Subgraph] = []
        self._named: dict[tuple[Subgraph, str], Subgraph] = {}
        # Nodes as they are mentioned inside subgraphs, and the innermost subgraph of each.
        self._mentioned: list[str] = []
        self._mentioned_in: list[Subgraph] = []
        self._with_attributes: set[str] = set()
        self._mergeable: dict[tuple[str, str, str], Attributes] = {}
        self._fanned = 0
        self._default_statements = 0
        self._idle_defaults: dict[Default, str] = {}  # Those not taken yet, and what they are for.
        self._possible_units: list[tuple[Attribute, str]] = []

    def mention(self, name: str, port: str, line: int) -> Mention:
        """Record that a statement names a node, and create the node if it is new."""
        if name not in self.graph.nodes:
            self.graph.add_node(name, {**self._template("node"), origin.LINE: line})
        if len(self._scopes) > 1:
            self.graph.count_values(1, line)
            self._mentioned.append(name)
            self._mentioned_in.append(self._scopes[-1].subgraph)
        return name, port, line

    def open_subgraph(self, name: str | None, line: int) -> None:
        self.graph.check_nesting(len(self._scopes), line)
        self.graph.count_values(8, line)
        outer = self._scopes[-1]
        subgraph = None if name is None else self._named.get((outer.subgraph, name))
        if subgraph is None:
            subgraph = Subgraph(name or "", outer.subgraph)
            self._subgraphs.append(subgraph)
            if name is not None:
                self._named[outer.subgraph, name] = subgraph
        subgraph.line = line
        templates = {} if subgraph.defaults else outer.templates
        self._scopes.append(Scope(subgraph, len(self._mentioned), templates))

    def close_subgraph(self) -> Subgraph:
        scope = self._scopes.pop()
        scope.subgraph.spans.append(range(scope.start, len(self._mentioned)))
        return scope.subgraph

    def set_defaults(self, kind: str, attributes: list[Attribute]) -> None:
        scope = self._scopes[-1]
        self._default_statements += 1
        for attribute in attributes:
            scope.subgraph.defaults.pop((kind, attribute.name), None)  # The newest goes last.
            scope.subgraph.defaults[kind, attribute.name] = attribute, self._default_statements
            self._idle_defaults[attribute, self._default_statements] = kind
        scope.templates = {other: kept for other, kept in scope.templates.items() if other != kind}

    def set_on_graph(self, attributes: list[Attribute]) -> None:
        if len(self._scopes) == 1:
            self._writer.set(self.graph.attributes, attributes)
            return
        for attribute in attributes:
            name, value, line, _ = attribute
            self.graph.count_values(2, line)
            self._scopes[-1].subgraph.attributes[name] = attribute
            is_setting = graph_attribute(self.graph.meant(name)) is not None
            fix = f"write node [{name}=...] before its nodes"
            fix = "move it to the graph's own level" if is_setting else fix
            self.graph.drop(name, value, line, "subgraph", fix)

    def note_possible_unit(self, time: Attribute, word: str) -> None:
        """Record a word that may be a unit: to Graphviz, `time=1 year` makes a node `year`."""
        self._possible_units.append((time, word))

    def statement(self, chain: list[Operand], attributes: list[Attribute]) -> None:
        """Apply a node statement or an edge statement."""
        if len(chain) > 1:
            self._link_up(chain, attributes)
        elif not attributes:
            return
        elif isinstance(chain[0], Subgraph):
            cause = "attributes after { } are ignored, as they are by Graphviz"
            self.graph.warn(cause, "write a, b [...] to set them on nodes", attributes[0].line)
            for name, value, line, _ in attributes:
                self.graph.drop(name, value, line, "subgraph", warned=True)
        else:
            for name, _, _ in chain[0]:
                self.set_on_node(name, attributes)

    def set_on_node(self, name: str, attributes: list[Attribute]) -> None:
        if name in self._with_attributes:
            self._writer.set(self.graph.nodes[name], attributes)
        else:
            self._with_attributes.add(name)
            self._writer.set_first(self.graph.nodes[name], attributes)

    def link(self, start: Mention, end: Mention, attributes: list[Attribute]) -> None:
        (tail, tail_port, _), (head, head_port, line) = start, end
        values = {**self._template("edge"), origin.LINE: line}
        if tail_port:
            values["tailport"] = tail_port
        if head_port:
            values["headport"] = head_port
        key = None
        for attribute in attributes:
            if attribute.name == "key":
                key = attribute.value
        if (self._strict or key is not None) and self._merge(tail, head, key, values, attributes):
            return
        self.graph.add_link(tail, head, values)
        if attributes:
            self._writer.set_first(values, attributes)

    def finish(self) -> None:
        self._writer.store()
        self._record_subgraphs()
        for ((name, value, line, _), _), kind in self._idle_defaults.items():
            fix = f"put {kind} [...] before the {kind}s that it is for, within the same braces"
            self.graph.drop(name, value, line, "default", fix)
        self._check_lone_nodes()

    def _template(self, kind: str) -> Attributes:
        """Return the default attributes of a "node" or an "edge" in the current scope."""
        templates = self._scopes[-1].templates
        if kind not in templates:
            defaults: dict[str, Default] = {}
            work = len(self._scopes)
            for scope in self._scopes:
                work += len(scope.subgraph.defaults)
                for (of_kind, name), default in scope.subgraph.defaults.items():
                    if of_kind == kind:
                        defaults.pop(name, None)
                        defaults[name] = default
            for default in defaults.values():
                self._idle_defaults.pop(default, None)
            templates[kind] = as_defaults(defaults.values())
            work += origin.defaults_size(templates[kind]) // 20
            self.graph.count_values(work, None)
        return templates[kind]

    def _members(self, subgraph: Subgraph) -> list[Mention]:
        self.graph.count_values(sum(len(span) + 1 for span in subgraph.spans), subgraph.line)
        names = dict.fromkeys(self._mentioned[place] for span in subgraph.spans for place in span)
        return [(name, "", subgraph.line) for name in names]

    def _link_up(self, chain: list[Operand], attributes: list[Attribute]) -> None:
        ends = (self._members(end) if isinstance(end, Subgraph) else end for end in chain)
        for tails, heads in pairwise(ends):
            if len(tails) > 1 and len(heads) > 1:
                self._count_fan(len(tails) * len(heads), heads[0][2])
            for tail, head in product(tails, heads):
                self.link(tail, head, attributes)

    def _count_fan(self, links: int, line: int) -> None:
        self._fanned += links
        if self._fanned > MAX_FANNED_LINKS:
            what = f"{{...}} -> {{...}} makes more than {MAX_FANNED_LINKS:,} links"
            raise self.graph.over_limit(what, line, "route them through a node with shape=point")

    def _merge(
        self, tail: str, head: str, key: str | None, new: Attributes, attributes: list[Attribute]
    ) -> bool:
        """Merge a repeated link under `strict` or an equal `key`. Return whether it was merged."""
        ends = (tail, head) if self.graph.directed or tail < head else (head, tail)
        old = self._mergeable.setdefault((*ends, "" if self._strict else key or ""), new)
        if old is new:
            return False
        line = new[origin.LINE]
        self.graph.count_values(len(old) + len(new), line)
        self._writer.set(old, attributes, merging=True)
        if self.graph.failure_data(old) or self.graph.failure_data(new):
            link = shorten(f"{tail}{'->' if self.graph.directed else '--'}{head}")
            why, fix = ("strict", "strict") if self._strict else ("their equal key", "the key")
            cause = f"{why} merges the links {link} of lines {old[origin.LINE]} and {line} into one"
            self.graph.warn(cause, f"remove {fix} if they are parallel links", line)
        return True

    def _record_subgraphs(self) -> None:
        records: list[origin.SubgraphRecord] = []
        place: dict[Subgraph | None, int | None] = {}  # Of the nearest subgraph that is recorded.
        for subgraph in self._subgraphs:
            place[subgraph] = parent = place.get(subgraph.parent)
            if subgraph.attributes or subgraph.name.lower().startswith("cluster"):
                place[subgraph] = len(records)
                own = subgraph.attributes.values()
                values = {attribute.name: attribute.value for attribute in own}
                html = [attribute.name for attribute in own if attribute.html]
                records.append(
                    origin.SubgraphRecord(
                        name=subgraph.name, parent=parent, attributes=values, html=html, nodes=[]
                    )
                )
        if not records:
            return
        members: list[dict[str, None]] = [{} for _ in records]
        for name, subgraph in zip(self._mentioned, self._mentioned_in, strict=True):
            if (index := place[subgraph]) is not None:
                members[index][name] = None
        for record, names in zip(records, members, strict=True):
            record["nodes"] = list(names)
        origin.store(self.graph.attributes, origin.SUBGRAPHS, records)

    def _check_lone_nodes(self) -> None:
        """Report nodes without links that are probably typos, although they are valid DOT."""
        nodes = self.graph.nodes
        lone = self.graph.lone_nodes()
        for time, word in self._possible_units:
            if word in lone:
                cause = f"{shorten(word)} would be a node, not the unit of the time before it"
                raise self.graph.error(cause, f'write time="{time.value} {word}"', time.line)
        for name in sorted(lone, key=lambda name: (nodes[name][origin.LINE], name)):
            parts = re.split("[-–]", name)
            if len(parts) > 1 and all(part in nodes for part in parts):
                link = shorten((" -> " if self.graph.directed else " -- ").join(parts))
                cause = f"{shorten(name)} is read as one node, with no links"
                self.graph.warn(cause, f"for a link, write {link}", nodes[name][origin.LINE])
