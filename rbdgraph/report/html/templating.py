"""The templates in this folder, with every value escaped unless it is marked as markup."""

from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from rbdgraph.report.drawing.markup import printable


def filled(template: str, **values: object) -> str:
    return _environment().get_template(template).render(values)


def verbatim(file: str) -> Markup:
    """A style sheet or a script of this folder."""
    environment = _environment()
    assert environment.loader is not None
    return Markup(environment.loader.get_source(environment, file)[0])


@cache
def _environment() -> Environment:
    return Environment(
        loader=PackageLoader("rbdgraph.report.html", "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=lambda value: value if isinstance(value, Markup) else printable(value),
        trim_blocks=True,
        lstrip_blocks=True,
    )
