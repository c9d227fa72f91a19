"""From an element's data to its law.

Most diagrams have only fixed and exponential laws, and start-up time counts, so each other kind is
imported where it is first needed.
"""

from dataclasses import replace

from rbdgraph.errors import InputError, Problem
from rbdgraph.laws.data import ElementData
from rbdgraph.laws.exponential import Exponential
from rbdgraph.laws.fixed import Fixed, FixedAvailability
from rbdgraph.laws.law import Law
from rbdgraph.laws.refusals import refusals


def build_law(data: ElementData) -> Law:
    """The law that `data` describes, or an `InputError` that names what does not go together."""
    law = _left_alone(data)
    if problems := list(refusals(data, law)):
        raise InputError(*problems)
    if data.repair_rate:
        law = _repaired(law, data.repair_rate, data.test_interval)
    if data.units is not None:
        from rbdgraph.laws.grouping import group_law

        law = group_law(law, data, data.units)
    if data.test_interval is not None and not data.repair_rate:
        from rbdgraph.laws.tested import ProofTested

        law = ProofTested(law, data.test_interval)
    return law


def _left_alone(data: ElementData) -> Law:
    if data.rate is not None:
        return Exponential(data.rate)
    if data.reliability is not None:
        return Fixed(*data.reliability)
    if data.availability is not None:
        return FixedAvailability(*data.availability)
    if data.weibull is not None:
        from rbdgraph.laws.weibull import weibull_law

        return weibull_law(*data.weibull)
    if data.lifetime is not None:
        from rbdgraph.laws.lifetime import lifetime_law

        return lifetime_law(data.lifetime)
    if data.chain is not None:
        from rbdgraph.laws.drawn import drawn_law

        return drawn_law(data.chain)
    raise InputError(Problem("nothing says how it fails", "add p, rate, mttf or a lifetime"))


def _repaired(unit: Law, repair_rate: float, test_interval: float | None) -> Law:
    if isinstance(unit, FixedAvailability):
        return replace(unit, repair_rate=repair_rate)
    if not isinstance(unit, Exponential):
        from rbdgraph.laws.maintained import Renewed

        return Renewed(unit, repair_rate)
    if test_interval is None:
        return Exponential(unit.rate, repair_rate)
    from rbdgraph.laws.tested_repair import TestedThenRepaired

    return TestedThenRepaired(unit, test_interval, repair_rate)
