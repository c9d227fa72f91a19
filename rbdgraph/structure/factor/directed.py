"""The program that asks whether the terminals of a directed core are live."""

from collections.abc import Hashable, Sequence

from rbdgraph.structure.factor.flow import Flow
from rbdgraph.structure.factor.operations import ALWAYS, ASSIGN, COUNT, FEED, SETTLE, TEST
from rbdgraph.structure.factor.program import DIRECTED_GROWTH, Program, Slots, Writer, forecast
from rbdgraph.structure.factor.timetable import Event
from rbdgraph.structure.network import WORKS


class DirectedLayout:
    """The places of columns, rows and counters in the state, and the masks that cover them."""

    def __init__(self, flow: Flow, events: Sequence[Event]) -> None:
        self.events = events
        self.columns = Slots([event.columns for event in events])
        self.rows = Slots([() if e.row is None else (e.row,) for e in events])
        self.counters = Slots([() if e.counter is None else (e.counter,) for e in events])
        width = self.columns.count
        self.live = (1 << width) - 1
        self.ones = sum(1 << row * width for row in range(self.rows.count + 1))
        self.counter_bits = (max(flow.needed.values(), default=1) - 1).bit_length()
        self.full = (1 << self.counter_bits) - 1
        self.matrix_bits = width * (self.rows.count + 1)
        self.bits = self.matrix_bits + self.counter_bits * self.counters.count
        pivots = [time for time, event in enumerate(events) if event.value not in (None, WORKS)]
        self.states = forecast([self.width(time) for time in pivots], DIRECTED_GROWTH)

    def row(self, node: Hashable) -> int:
        return 0 if node is None else (self.rows.of[node] + 1) * self.columns.count

    def counter(self, node: Hashable) -> int:
        return self.matrix_bits + self.counters.of[node] * self.counter_bits

    def released(self, time: int) -> int:
        mask = 0
        for key in self.columns.released[time]:
            mask |= self.ones << self.columns.of[key]
        for key in self.rows.released[time]:
            mask |= self.live << self.row(key)
        for key in self.counters.released[time]:
            mask |= self.full << self.counter(key)
        return mask

    def width(self, time: int) -> int:
        """Roughly the bits of a state that vary."""
        counters = self.counters.held[time] * max(self.counter_bits - 1, 0)
        return self.columns.held[time] + self.rows.held[time] + counters


def directed_program(flow: Flow, layout: DirectedLayout) -> Program:
    events = layout.events
    column = layout.columns.of
    writer = Writer((event.value for event in events if event.value is not None), layout.bits)
    awaited = set(flow.core.terminals[1:])
    opened: set[Hashable] = set()
    given = ALWAYS
    for time, event in enumerate(events):
        if event.value is not None:
            if time and writer.starts_level(event.value):
                # End branches early: nothing is live any more, or the last terminal already is.
                last = awaited if len(awaited) == 1 and awaited <= opened else ()
                writer.add(TEST, x=layout.live, y=sum(1 << column[node] for node in last))
            given = writer.given(event.value, layout.width(time))
        opened.update(event.columns)
        if event.kind == TEST:
            awaited.difference_update(event.columns)
            vital = 1 << column[event.columns[0]]
            writer.add(TEST, x=vital, y=0 if awaited else vital)
        else:
            _write(writer, flow, layout, event, given)
        if released := layout.released(time):
            writer.add(ASSIGN, x=released)
    return writer.program(1 << column[flow.core.terminals[0]], DIRECTED_GROWTH)


def _write(writer: Writer, flow: Flow, layout: DirectedLayout, event: Event, given: int) -> None:
    places = [layout.columns.of[key] for key in event.columns]
    row = layout.row(event.row)
    if event.kind == FEED:
        writer.add(FEED, given, (places[0], row, places[-1], 0), layout.ones, layout.live)
    elif event.kind == SETTLE and (row or given != ALWAYS):
        diagonal = 1 << row + places[0] if row else 0
        writer.add(SETTLE, given, (places[0], 0, 0, 0), layout.ones << places[0], diagonal)
    elif event.counter is not None:
        counter = layout.counter(event.counter)
        if event.kind == ASSIGN:
            writer.add(ASSIGN, x=layout.full << counter)
            return
        small = (places[0], counter, places[1], layout.full)
        writer.add(COUNT, given, small, flow.needed[event.counter], max(event.least, 0))
        if event.least > 0 and event.counter in flow.core.terminals:
            writer.add(TEST, x=layout.full << counter | 1 << places[1])
