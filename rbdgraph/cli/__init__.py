"""The commands."""

INTERRUPTED = 130


def main() -> None:
    """The `rbdgraph` program."""
    # Imported here so that Ctrl-C is met quietly from the first moment.
    try:
        from rbdgraph.cli.app import app
        from rbdgraph.cli.console import prepare_streams

        prepare_streams()
        app(prog_name="rbdgraph")
    except KeyboardInterrupt:
        raise SystemExit(INTERRUPTED) from None
