"""`rbdgraph render`."""

from typing import Any

import click

from rbdgraph.cli import console
from rbdgraph.cli.options import json_option, measure_options, system_options
from rbdgraph.errors import InputError, Problem
from rbdgraph.study.request import Request, Settings
from rbdgraph.study.sweeps import swept_values
from rbdgraph.study.system import open_system


@click.command(
    short_help="Draw a diagram with its results, or write a report in HTML.",
    epilog="""\b
Examples:
  rbdgraph render plant.dot -o plant.svg --time "1 year"
  rbdgraph render plant.dot -o worst_cut.png --cut-set 1
  rbdgraph render plant.dot -o report.html
  rbdgraph render backbone.gml -o backbone.dot --link p=0.99 --source Oslo --sink Rome""",
)
@click.argument("file")
@click.option(
    "-o", "--output", metavar="OUT", required=True, help="A .svg, .png, .pdf, .dot or .html file."
)
@click.option(
    "--color",
    type=click.Choice(["importance", "unreliability", "none"]),
    default="importance",
    help="What the colours show.  [default: importance]",
)
@click.option(
    "--cut-set",
    metavar="N",
    type=click.IntRange(min=1),
    help="Highlight the Nth likeliest cut set.",
)
@click.option(
    "--path-set",
    metavar="N",
    type=click.IntRange(min=1),
    help="Highlight the Nth likeliest path set.",
)
@click.option("--highlight", metavar="NAME", multiple=True, help="Highlight this. Repeatable.")
@click.option("--reduced", is_flag=True, help="Draw what series and parallel steps leave.")
@measure_options
@system_options
@json_option
def render(
    file: str, output: str, request: Request, settings: Settings, as_json: bool, **view: Any
) -> None:
    """Draw FILE with its results. FILE may be - for standard input.

    The suffix of OUT chooses the format. DOT can be analyzed again, to the same result. HTML is one
    file with the results, the diagram, plots, cut sets and importance.
    """
    # Imported here, since the list of commands loads this module.
    from rbdgraph.report.drawing.picture import View
    from rbdgraph.report.render import write

    if swept := swept_values(settings.options.params):
        cause = f"a picture shows one value of {', '.join(swept)}"
        raise InputError(Problem(cause, "give --set one, or plot a sweep with analyze --plot"))
    system = open_system(file, settings)
    console.warnings(system.warnings)
    report = write(system, request, View(**view), output)
    console.warnings(report.warnings[len(system.warnings) :])
    if as_json:
        console.show_json(report.to_dict())
