"""One law for each distinct set of failure data."""

from rbdgraph.laws.build import build_law
from rbdgraph.laws.data import ElementData
from rbdgraph.laws.law import Law


class DistinctLaws:
    def __init__(self) -> None:
        self.built: list[Law] = []
        self.data: list[ElementData] = []
        self._numbers: dict[ElementData, int] = {}

    def number(self, data: ElementData) -> int:
        """The place in `built` of the law for `data`; an `InputError` if it has no meaning."""
        number = self._numbers.get(data)
        if number is None:
            self.built.append(build_law(data))
            self.data.append(data)
            number = self._numbers[data] = len(self.data) - 1
        return number
