"""From an element's data to its law, refusing what has no meaning."""

from rbdgraph.errors import InputError
from rbdgraph.laws.data import ElementData
from rbdgraph.laws.exponential import Exponential
from rbdgraph.laws.fixed import Fixed, FixedAvailability
from rbdgraph.laws.law import Law


def build_law(data: ElementData) -> Law:
    """The law that `data` describes, or an `InputError` that names what does not go together."""
    if data.units is None and data.test_interval is None:
        if data.rate is not None:
            return Exponential(data.rate, data.repair_rate or 0.0)
        if data.reliability is not None:
            return Fixed(*data.reliability)
        if data.availability is not None:
            return FixedAvailability(*data.availability, data.repair_rate)
    raise InputError("only fixed probabilities and constant rates are supported")
