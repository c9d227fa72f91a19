"""When each node and link of a directed core is decided, given an order of the nodes."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

from rbdgraph.structure.factor.flow import Flow
from rbdgraph.structure.factor.operations import ASSIGN, COUNT, FEED, SETTLE, TEST
from rbdgraph.structure.network import WORKS

# Passing a node's state on by links that cannot fail never adds states, but it does add bits.
WIDEST_FAN_OUT = 8


class Event(NamedTuple):
    """One operation, on columns, rows and counters that have names but no places yet."""

    kind: int
    value: int | None  # None: the same decision as the event before.
    columns: tuple[Hashable, ...]  # The node, or the tail and the head.
    row: int | None = None
    counter: int | None = None
    least: int = 0


def timetable(flow: Flow, order: Sequence[Sequence[int]]) -> list[Event]:
    """`order` lists the groups of `flow`, each after all that feed it."""
    scheduler = _Scheduler(flow)
    for group in order:
        scheduler.decide(group)
    return scheduler.events


class _Scheduler:
    """A link between groups may be decided at any time from its tail to its head.

    It is decided early where that opens no new column, or lets the tail's column go.
    """

    def __init__(self, flow: Flow) -> None:
        self.flow = flow
        self.events: list[Event] = []
        self.terminals = set(flow.core.terminals[1:])
        self.decided: set[int] = set()  # Links.
        self.settled: set[int] = set()  # Nodes that have been pivoted on.
        self.opened: set[int] = set()  # Nodes that have a column.
        self.finished: set[int] = set()  # Nodes with no inner link left.
        self.final: set[int] = set()  # Nodes whose whole group is finished.
        self.inputs_left = [len(links) for links in flow.entering]
        self.outputs_left = [set(links) for links in flow.leaving]
        self.ports: dict[int, list[Hashable]] = {}

    def decide(self, group: Sequence[int]) -> None:
        voters = [node for node in group if node in self.flow.needed and len(group) > 1]
        self.ports = {voter: [] for voter in voters}
        for node in group:
            self._settle(node)
            for link in self.flow.inner[node]:
                if link not in self.decided:
                    self._settle(sum(self.flow.arcs[link][0]) - node)
                    self._link(link)
            self.finished.add(node)
            if len(group) > 1:
                self._pass_on([node])
        # One voter can tip another, so they are polled as many times as there are voters.
        for voter in voters * len(voters):
            self._poll(voter)
        self.final.update(group)
        self.events += [Event(TEST, WORKS, (node,)) for node in group if node in self.terminals]
        self._pass_on(list(group))

    def _settle(self, node: int) -> None:
        if node in self.settled:
            return
        self.settled.add(node)
        self.opened.add(node)
        links = [link for link in self.flow.entering[node] if link not in self.decided]
        for link in links:
            self._link(link)
        row = node if self.flow.inner[node] else None
        self.events.append(Event(SETTLE, self.flow.core.nodes[node], (node,), row))
        self._pass_on([self.flow.arcs[link][0][0] for link in links])

    def _pass_on(self, tails: list[int]) -> None:
        """Decide the outputs of `tails` that are due, and those that this makes due."""
        flow = self.flow
        for tail in tails:
            if len(self.outputs_left[tail]) > 4 * WIDEST_FAN_OUT:
                continue  # A hub waits to be asked, which also keeps this linear.
            links = [link for link in sorted(self.outputs_left[tail]) if self._ready(link)]
            new = [link for link in links if flow.arcs[link][0][1] not in self.opened]
            failing = sum(flow.core.links[link][3] != WORKS for link in new)
            frees_tail = failing <= 1 and len(new) <= WIDEST_FAN_OUT
            for link in [link for link in links if link not in new] + (new if frees_tail else []):
                head = flow.arcs[link][0][1]
                self._link(link)
                if head not in self.opened:
                    self.opened.add(head)
                    others = [other for other in flow.entering[head] if other not in self.decided]
                    tails += [flow.arcs[o][0][0] for o in others if self._ready(o)]

    def _ready(self, link: int) -> bool:
        tail, head = self.flow.arcs[link][0]
        if head in self.flow.needed:  # A count cannot be revised.
            return tail in self.final and not self.flow.inner[head]
        return tail in self.finished

    def _link(self, link: int) -> None:
        self.decided.add(link)
        value: int | None = self.flow.core.links[link][3]
        for tail, head in self.flow.arcs[link]:
            self.outputs_left[tail].discard(link)
            if head in self.ports:  # A voter on a cycle keeps each input apart until it is polled.
                self.ports[head].append((head, link))
                event = Event(FEED, value, (tail, (head, link)))
            elif head in self.flow.needed:
                self.inputs_left[head] -= 1
                least = self.flow.needed[head] - self.inputs_left[head]
                event = Event(COUNT, value, (tail, head), counter=head, least=least)
            elif self.flow.group_of[tail] == self.flow.group_of[head]:
                event = Event(FEED, value, (tail,), row=head)
            else:
                event = Event(FEED, value, (tail, head))
            self.events.append(event)
            value = None

    def _poll(self, voter: int) -> None:
        won = (voter, "won")
        for port in self.ports[voter]:
            self.events.append(Event(COUNT, WORKS, (port, won), counter=voter))
        self.events.append(Event(ASSIGN, WORKS, (), counter=voter))
        self.events.append(Event(FEED, WORKS, (won,), row=voter))
