"""The commands."""

import gc

INTERRUPTED = 130


def main() -> None:
    """The `rbdgraph` program."""
    # Reading a diagram makes many objects and little garbage; looking for it would take a third of
    # the time.
    gc.set_threshold(200_000, 20, 20)
    # Imported here so that Ctrl-C is met quietly from the first moment.
    try:
        from rbdgraph.cli.app import app
        from rbdgraph.cli.console import keep_interrupts, prepare_streams

        prepare_streams()
        keep_interrupts()
        app(prog_name="rbdgraph")
    except KeyboardInterrupt:
        raise SystemExit(INTERRUPTED) from None
    finally:
        gc.freeze()  # Nor is there any point in looking on the way out.
