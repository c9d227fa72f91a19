"""From an element's data to its law."""

from dataclasses import replace

from rbdgraph.errors import InputError, LimitError, Problem
from rbdgraph.laws.cold import ColdSpares
from rbdgraph.laws.data import ElementData
from rbdgraph.laws.drawn import drawn_law
from rbdgraph.laws.exponential import Exponential
from rbdgraph.laws.fixed import Fixed, FixedAvailability
from rbdgraph.laws.groups import HotGroup, coupled_group
from rbdgraph.laws.law import Law
from rbdgraph.laws.lifetime import lifetime_law, weibull_law
from rbdgraph.laws.maintained import Renewed
from rbdgraph.laws.redundancy import Redundancy
from rbdgraph.laws.refusals import refusals
from rbdgraph.laws.tested import ProofTested, TestedThenRepaired

MAX_UNITS = 100_000
MAX_COUPLED_UNITS = 10_000  # In a group that needs a Markov chain.
MAX_AGEING_COLD_UNITS = 10  # In cold standby without a constant rate.


def build_law(data: ElementData) -> Law:
    """The law that `data` describes, or an `InputError` that names what does not go together."""
    unit = _left_alone(data)
    if problems := list(refusals(data, unit)):
        raise InputError(*problems)
    if data.repair_rate:
        unit = _repaired(unit, data.repair_rate, data.test_interval)
    law = unit if data.units is None else _group(unit, data, data.units)
    if data.test_interval is not None and not data.repair_rate:
        return ProofTested(law, data.test_interval)
    return law


def _left_alone(data: ElementData) -> Law:
    if data.rate is not None:
        return Exponential(data.rate)
    if data.reliability is not None:
        return Fixed(*data.reliability)
    if data.availability is not None:
        return FixedAvailability(*data.availability)
    if data.weibull is not None:
        return weibull_law(*data.weibull)
    if data.lifetime is not None:
        return lifetime_law(data.lifetime)
    if data.chain is not None:
        return drawn_law(data.chain)
    raise InputError(Problem("nothing says how it fails", "add p, rate, mttf or a lifetime"))


def _repaired(unit: Law, repair_rate: float, test_interval: float | None) -> Law:
    if isinstance(unit, FixedAvailability):
        return replace(unit, repair_rate=repair_rate)
    if not isinstance(unit, Exponential):
        return Renewed(unit, repair_rate)
    if test_interval is None:
        return Exponential(unit.rate, repair_rate)
    return TestedThenRepaired(unit, test_interval, repair_rate)


def _group(unit: Law, data: ElementData, units: int) -> Law:
    redundancy = Redundancy(
        units,
        data.needed or 1,
        min(data.crews or units, units),
        data.standby or "hot",
        data.dormant_rate or 0.0,
        data.coverage or (1.0, 0.0),
        data.load_factor or 1.0,
    )
    coupled = (
        redundancy.standby != "hot"
        or redundancy.load_factor != 1
        or redundancy.crews < units
        or (redundancy.imperfect and unit.repairable)
    )
    if units > (most := MAX_COUPLED_UNITS if coupled else MAX_UNITS):
        kind = "a group with standby, load sharing or shared repair" if coupled else "a group"
        raise LimitError(f"{kind} may have {most:,} units, not {units:,}")
    if not coupled:
        return HotGroup(unit, redundancy)
    if isinstance(unit, Exponential):
        return coupled_group(unit, redundancy)
    if units > MAX_AGEING_COLD_UNITS:
        raise LimitError(
            f"cold standby may have {MAX_AGEING_COLD_UNITS} units, not {units:,}, unless they have "
            "a constant failure rate"
        )
    return ColdSpares(unit, redundancy) if redundancy.spares else unit
