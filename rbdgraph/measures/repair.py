"""Reliability when redundant elements are repaired while the system is up.

The system has survived as long as each of its series parts has, and the parts are independent. So
each part in which repair can help becomes one Markov chain, and the rest of the diagram stays.

The chain of a module is the product of the chains of its independent inputs. Identical inputs of a
series, parallel or voting module are lumped (Kemeny and Snell, 1960): a state says how many of
them are in each of their own states, not which. So n disks have n + 1 states, not 2^n.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from rbdgraph import progress
from rbdgraph.errors import LimitError, UndefinedError
from rbdgraph.formula.formula import Formula, Gate, Kind
from rbdgraph.laws.data import ElementData
from rbdgraph.laws.law import Law
from rbdgraph.markov.process import MarkovProcess, markov_process
from rbdgraph.measures.curves import require_data, require_monotone
from rbdgraph.model.model import Model

# The limits for one series part: its states after lumping, and the transitions explored.
MAX_REPAIR_STATES = 10_000
MAX_REPAIR_TRANSITIONS = 2_000_000


def with_repair(model: Model, formula: Formula) -> tuple[Model, Formula]:
    """Return a model and formula whose R(t), hazard, MTTF and mission time allow for repair.

    One element of each repaired part stands for the whole part, so they suit no other measure.
    """
    require_data(model)
    require_monotone(formula, "--with-repair")
    if formula.root < 0:
        return model, formula
    from rbdgraph.laws.markov_law import MarkovLaw

    builder = _ChainBuilder(model, formula)
    laws: list[Law] = list(model.laws)
    law_of = list(model.law_of)
    chains: dict[MarkovProcess, int] = {}
    parts, plain_gates = [], []
    for part in formula.series_parts():
        values = formula.values_under(part)
        elements = [value for value in values if value < formula.size]
        if not _repair_helps(model, elements):
            parts.append(part)
            plain_gates += values[len(elements) :]
            continue
        process = builder.chain(values)
        if process not in chains:
            chains[process] = len(laws)
            laws.append(MarkovLaw(process))
        for element in elements:
            law_of[element] = chains[process]
        parts.append(elements[0])

    used = {law: row for row, law in enumerate(dict.fromkeys(law_of))}
    data = [*model.data, *[ElementData()] * len(chains)]
    repaired = replace(
        model,
        law_of=[used[law] for law in law_of],
        laws=[laws[law] for law in used],
        data=[data[law] for law in used],
    )
    return repaired, _in_series(formula, sorted(plain_gates), parts)


def _repair_helps(model: Model, elements: list[int]) -> bool:
    """Return whether repair or tests can put off the first failure of a series part."""
    laws = [model.law_of[element] for element in elements]
    if not any(model.laws[law].repairable for law in laws):
        return False
    # A lone unit's first failure is the system's, but a test also renews one that is ageing.
    data = model.data[laws[0]]
    renewed = data.test_interval is not None and data.rate is None
    redundant = len(elements) > 1 or (data.units or 1) > 1 or data.spare is not None
    return redundant or (renewed and data.test_renews is not False)


def _in_series(formula: Formula, kept: list[int], parts: list[int]) -> Formula:
    """Return the formula of `parts` in series, keeping only the gates whose values are `kept`."""
    moved = {value: formula.size + place for place, value in enumerate(kept)}
    gates = [formula.gates[value - formula.size] for value in kept] + [Gate(Kind.SERIES, parts)]
    gates = [gate._replace(inputs=[moved.get(i, i) for i in gate.inputs]) for gate in gates]
    if len(parts) == 1:
        return Formula(formula.size, gates[:-1], gates[-1].inputs[0])
    return Formula(formula.size, gates, formula.size + len(kept))


class _ChainBuilder:
    """Builds the chain of each distinct module once, so identical ones share a `MarkovProcess`."""

    def __init__(self, model: Model, formula: Formula) -> None:
        self._model = model
        self._formula = formula
        self._built: dict[Hashable, MarkovProcess] = {}

    def chain(self, values: list[int]) -> MarkovProcess:
        """Return the chain of the last of `values`; the others are all that feeds it."""
        size = self._formula.size
        chains: dict[int, MarkovProcess] = {}
        for value in values:
            if value < size:
                chains[value] = self._element(value)
                continue
            gate, top = self._formula.gates[value - size], value == values[-1]
            inputs = [chains[i] for i in gate.inputs]
            order = inputs if gate.diagram else sorted(inputs, key=id)
            key = (gate.kind, gate.k, gate.diagram, top, *order)
            if key not in self._built:
                try:
                    self._built[key] = _product_chain(gate, inputs, absorbing=top)
                except LimitError as error:
                    name = self._model.names[values[0]]
                    raise LimitError(f"the part that holds {name}: {error}") from None
            chains[value] = self._built[key]
        return chains[values[-1]]

    def _element(self, element: int) -> MarkovProcess:
        law = self._model.law_of[element]
        if law not in self._built:
            try:
                process = self._model.laws[law].process()
                if process.step:
                    raise UndefinedError("it moves in discrete steps")
            except UndefinedError as error:
                raise UndefinedError(
                    f"--with-repair needs constant rates wherever repair can help, and "
                    f"{self._model.names[element]} has none: {error}"
                ) from None
            self._built[law] = process
        return self._built[law]


@dataclass(frozen=True)
class _LocalState:
    """One state of one kind of input. A state of the module counts the inputs in each."""

    score: int  # An input in this state adds this to the total that decides the gate's output.
    moves: list[tuple[int, float]]  # The transitions out of it, as (target, rate).


def _product_chain(
    gate: Gate, inputs: Sequence[MarkovProcess], *, absorbing: bool
) -> MarkovProcess:
    """Return the lumped chain of `gate`. Inputs that are the same object are identical.

    With `absorbing`, all the states in which the module is down become one absorbing state.
    """
    if gate.diagram:
        kinds = [(process, 1, 1 << level) for level, process in enumerate(inputs)]
        works: Callable[[int], bool] = cache(partial(_bdd_works, gate))
    else:
        kinds = [(process, count, 1) for process, count in Counter(inputs).items()]
        works = gate.needed.__le__
    if len(kinds) > MAX_REPAIR_STATES:
        raise _too_large()

    # A state is one integer, with a count of `bits` bits for each local state, so that a
    # transition is two additions.
    bits = max(count for _, count, _ in kinds).bit_length()
    local_states: list[_LocalState] = []
    start = {(0, 0): 1.0}
    for process, count, score in kinds:
        first = len(local_states)
        local_states += _local_states(process, first, score)
        initial = [(first + int(i), float(process.start[i])) for i in process.start.nonzero()[0]]
        for _ in range(count):
            start = _add_input(start, initial, local_states, bits)

    return _reachable_chain(start, local_states, bits, works, absorbing)


def _local_states(process: MarkovProcess, first: int, score: int) -> list[_LocalState]:
    """Return the states of one kind of input, numbered from `first`."""
    local_states = [_LocalState(score if up else 0, []) for up in process.up]
    columns = (process.sources.tolist(), process.targets.tolist(), process.rates.tolist())
    for source, target, rate in zip(*columns, strict=True):
        if rate and source != target:
            local_states[source].moves.append((first + target, rate))
    return local_states


def _add_input(
    start: dict[tuple[int, int], float],
    initial: list[tuple[int, float]],
    local_states: list[_LocalState],
    bits: int,
) -> dict[tuple[int, int], float]:
    """Return the probability of each (state, score) at time 0, after adding one more input."""
    grown: dict[tuple[int, int], float] = defaultdict(float)
    for (state, score), probability in start.items():
        for local, share in initial:
            grown[state + (1 << local * bits), score + local_states[local].score] += (
                probability * share
            )
        if len(grown) > MAX_REPAIR_STATES:
            raise _too_large()
    return grown


def _reachable_chain(
    start: dict[tuple[int, int], float],
    local_states: list[_LocalState],
    bits: int,
    works: Callable[[int], bool],
    absorbing: bool,
) -> MarkovProcess:
    """Build the chain of the states that can be reached from `start`, breadth first."""
    numbers: dict[int, int] = {}
    states: list[tuple[int, int]] = []

    def number(state: int, score: int) -> int:
        if absorbing and not works(score):
            state = 0  # Every count is 0, so it has no transitions.
        if state not in numbers:
            if len(states) == MAX_REPAIR_STATES:
                raise _too_large()
            numbers[state] = len(states)
            states.append((state, score))
        return numbers[state]

    first = [number(*pair) for pair in start]
    transitions = []
    for source, (state, score) in enumerate(states):  # The list grows as it is read.
        for local, count in _counts(state, bits):
            rest, rest_score = state - (1 << local * bits), score - local_states[local].score
            for target, rate in local_states[local].moves:
                moved = number(rest + (1 << target * bits), rest_score + local_states[target].score)
                transitions.append((source, moved, count * rate))
        if len(transitions) > MAX_REPAIR_TRANSITIONS:
            raise _too_large()
        if source % 256 == 255:
            progress.advance("Building the repair chain", source)
    probabilities = np.bincount(first, list(start.values()), len(states))
    return markov_process(probabilities, (works(score) for _, score in states), transitions)


def _counts(state: int, bits: int) -> Iterator[tuple[int, int]]:
    """Yield each local state that holds any inputs, with their number."""
    while state:
        local = (state.bit_length() - 1) // bits
        count = state >> local * bits
        state -= count << local * bits
        yield local, count


def _bdd_works(gate: Gate, working: int) -> bool:
    """Return whether the BDD is true when the inputs whose bits are set in `working` work."""
    assert gate.diagram
    return gate.diagram.works(lambda level: working >> level & 1)


def _too_large() -> LimitError:
    return LimitError(
        f"--with-repair needs a Markov chain of over {MAX_REPAIR_STATES:,} states or "
        f"{MAX_REPAIR_TRANSITIONS:,} transitions for one series part; give redundant units the "
        "same data so that they are lumped, merge blocks in series, leave out --with-repair, "
        "or use `rbdgraph simulate`"
    )
