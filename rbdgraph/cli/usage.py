"""A command whose help comes in sections, and which says what to do about a stray argument."""

import os
from typing import Any

import click

OWN, MEASURES, SYSTEM, SOLVING = SECTIONS = ("Options", "Measures", "The system", "Large problems")


class Option(click.Option):
    def __init__(self, *names: Any, section: str = OWN, **settings: Any) -> None:
        super().__init__(*names, **settings)
        self.section = section

    def get_help_extra(self, ctx: click.Context) -> Any:
        extra = super().get_help_extra(ctx)
        extra.pop("range", None)  # "[x>=1]" says nothing that "the Nth" does not.
        return extra


class Command(click.Command):
    allow_extra_args = True  # So that they get as far as `parse_args` below.

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        extra = super().parse_args(ctx, args)
        if extra and not ctx.resilient_parsing:
            fix = 'Put quotes round a value that has a space, as in --time "1 year".'
            if os.path.exists(extra[0]):
                fix = f"{self.name} takes one file; compare and batch take several."
            ctx.fail(f"Unexpected argument {extra[0]!r}. {fix}")
        return extra

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {title: [] for title in SECTIONS}
        for param in self.get_params(ctx):
            if isinstance(param, click.Option) and (record := param.get_help_record(ctx)):
                sections[getattr(param, "section", OWN)].append(record)
        for title, records in sections.items():
            if records:
                with formatter.section(title):
                    formatter.write_dl(records)
