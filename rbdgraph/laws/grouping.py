"""From a unit's law and a group's attributes to the group's law."""

from rbdgraph.errors import LimitError
from rbdgraph.laws.data import ElementData
from rbdgraph.laws.exponential import Exponential
from rbdgraph.laws.hot import HotGroup
from rbdgraph.laws.law import Law
from rbdgraph.laws.redundancy import Redundancy

MAX_UNITS = 100_000
MAX_COUPLED_UNITS = 10_000  # In a group that needs a Markov chain.
MAX_AGEING_COLD_UNITS = 10  # In cold standby without a constant rate.


def group_law(unit: Law, data: ElementData, units: int) -> Law:
    """`data` must have passed `refusals`."""
    redundancy = Redundancy(
        units,
        data.needed or 1,
        min(data.crews or units, units),
        data.standby or "hot",
        data.dormant_rate or 0.0,
        data.coverage or (1.0, 0.0),
        data.load_factor or 1.0,
    )
    if units == 1 or (
        redundancy.standby == "hot"
        and redundancy.load_factor == 1
        and redundancy.crews == units
        and not (redundancy.imperfect and unit.repairable)
    ):
        _check_size(units, MAX_UNITS, "a group")
        return HotGroup(unit, redundancy)
    if isinstance(unit, Exponential):
        from rbdgraph.laws.coupled import coupled_group

        _check_size(units, MAX_COUPLED_UNITS, "a group with standby, load sharing or crews")
        return coupled_group(unit, redundancy)
    from rbdgraph.laws.cold import ColdSpares

    _check_size(units, MAX_AGEING_COLD_UNITS, "cold standby without a constant failure rate")
    return ColdSpares(unit, redundancy)


def _check_size(units: int, most: int, kind: str) -> None:
    if units > most:
        raise LimitError(f"{kind} may have {most:,} units, not {units:,}")
