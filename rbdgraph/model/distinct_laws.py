"""One law for each distinct set of failure data."""

from dataclasses import replace

from rbdgraph.laws.build import build_law
from rbdgraph.laws.data import ElementData
from rbdgraph.laws.law import Law
from rbdgraph.laws.refusals import lack_of_units


class DistinctLaws:
    def __init__(self, open_units: bool = False) -> None:
        self._open_units = open_units
        self.built: list[Law] = []
        self.data: list[ElementData] = []
        self._numbers: dict[ElementData, int] = {}

    def number(self, data: ElementData) -> int:
        """The place in `built` of the law for `data`; an `InputError` if it has no meaning."""
        number = self._numbers.get(data)
        if number is None:
            unsized = self._open_units and lack_of_units(data)
            self.built.append(build_law(replace(data, units=data.needed or 1) if unsized else data))
            self.data.append(data)
            number = self._numbers[data] = len(self.data) - 1
        return number
