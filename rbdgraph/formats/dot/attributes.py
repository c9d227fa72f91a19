"""Attributes on DOT's nodes, links and graphs, with a record of where each came from."""

import json
from collections.abc import Iterable, Sequence

from rbdgraph.formats import origin
from rbdgraph.formats.dot.scanner import Attribute
from rbdgraph.formats.draft import Attributes, Draft
from rbdgraph.formats.vocabulary import is_admissible

Default = tuple[Attribute, int]  # With the number of its statement.


class Record:
    """The history of an owner whose attributes did not all come at once on one line."""

    def __init__(self, values: Attributes) -> None:
        self.values = values
        self.lines: dict[str, int] = json.loads(values.get(origin.LINES, "{}"))
        self.defaults = {row[0]: row for row in json.loads(values.get(origin.DEFAULTS, "[]"))}
        self.html = dict.fromkeys(json.loads(values.get(origin.HTML, "[]")))
        self.overwritten = json.loads(values.get(origin.OVERWRITTEN, "[]"))

    def set(self, attributes: Iterable[Attribute], merging: bool = False) -> None:
        """`merging`: the file asked for later values to win, so they are no conflict."""
        for name, value, line, html in attributes:
            if name in origin.KEYS and not is_admissible(name, value):
                continue
            was_default = self.defaults.pop(name, None)
            if self.values.get(name, value) != value and not was_default and not merging:
                was_on = self.lines.get(name, self.values.get(origin.LINE))
                self.overwritten.append((name, self.values[name], was_on))
            self.values[name] = value
            self.lines[name] = line
            if html:
                self.html[name] = None
            else:
                self.html.pop(name, None)

    def store(self) -> None:
        line = self.values.get(origin.LINE)
        notes = {
            origin.LINES: {name: at for name, at in self.lines.items() if at != line},
            origin.DEFAULTS: list(self.defaults.values()),
            origin.HTML: list(self.html),
            origin.OVERWRITTEN: self.overwritten,
        }
        for key, note in notes.items():
            if note:
                self.values[key] = json.dumps(note)
            elif key not in self.lines:
                self.values.pop(key, None)


class Writer:
    """Sets attributes, and keeps a `Record` open only for owners that are written to again."""

    def __init__(self, draft: Draft) -> None:
        self._draft = draft
        self._records: dict[int, Record] = {}

    def set_first(self, values: Attributes, attributes: Sequence[Attribute]) -> None:
        """Give a node or link the first attributes of its own."""
        first = values[origin.LINE] = attributes[0].line
        self._draft.count_values(len(attributes), first)
        for place, (name, value, line, html) in enumerate(attributes):
            if name in values or line != first or html or name in origin.KEYS:
                record = Record(values)
                record.set(attributes[place:])
                record.store()
                self._draft.count_values(3 + len(values.get(origin.DEFAULTS, "")) // 50, first)
                return
            values[name] = value

    def set(
        self, values: Attributes, attributes: Sequence[Attribute], merging: bool = False
    ) -> None:
        if not attributes:
            return
        cost = 2 * len(attributes)
        if id(values) not in self._records:
            self._records[id(values)] = Record(values)
            cost += 4 + len(values) + len(values.get(origin.DEFAULTS, "")) // 10
        self._draft.count_values(cost, attributes[0].line)
        self._records[id(values)].set(attributes, merging)

    def store(self) -> None:
        while self._records:
            self._records.popitem()[1].store()


def as_defaults(defaults: Iterable[Default]) -> Attributes:
    """What a new node or link starts with under these `node [...]` or `edge [...]` defaults."""
    kept = [default for default in defaults if default[0].name not in origin.KEYS]
    values: Attributes = {attribute.name: attribute.value for attribute, _ in kept}
    if kept:
        rows = [(*attribute[:3], statement) for attribute, statement in kept]
        values[origin.DEFAULTS] = json.dumps(rows)
    if html := [attribute.name for attribute, _ in kept if attribute.html]:
        values[origin.HTML] = json.dumps(html)
    return values
