"""The length of a link from where its ends are."""

import math

from rbdgraph.errors import InputError, Problem
from rbdgraph.model.topology import Attributes, Topology, is_blank
from rbdgraph.model.values import about, number
from rbdgraph.model.vocabulary import element_attribute

EARTH_RADIUS_KM = 6371.0

_GREATEST = {"latitude": 90, "longitude": 360}


def coordinates(attributes: Attributes) -> tuple[float, float] | None:
    """A node's latitude and longitude in degrees, if it has both."""
    degrees = {}
    for key, value in attributes.items():
        meaning = element_attribute(key)
        if meaning and meaning.name in _GREATEST and not is_blank(value):
            # A comma here cannot mark thousands.
            text = str(value).replace(",", ".").rstrip("° ")
            with about(key, value):
                degrees[meaning.name] = number(text)
                if abs(degrees[meaning.name]) > _GREATEST[meaning.name]:
                    raise InputError(f"it is not a {meaning.name} in degrees")
    return (degrees["latitude"], degrees["longitude"]) if len(degrees) == 2 else None


def link_length(topology: Topology, link: int) -> float:
    """The great-circle distance between the link's ends, in km."""
    ends = []
    for node in (topology.tails[link], topology.heads[link]):
        place = coordinates(topology.nodes.attributes[node])
        if place is None:
            name = topology.nodes.names[node]
            cause = f"rate_per_km needs a length, and {name} has no latitude and longitude"
            raise InputError(Problem(cause, "add length=... to the link"))
        ends.append([math.radians(angle) for angle in place])
    (north, east), (other_north, other_east) = ends
    haversine = (
        math.sin((other_north - north) / 2) ** 2
        + math.cos(north) * math.cos(other_north) * math.sin((other_east - east) / 2) ** 2
    )
    return 2 * EARTH_RADIUS_KM * math.asin(min(1.0, math.sqrt(haversine)))
