"""`python -m rbdgraph` is the `rbdgraph` command."""

from rbdgraph.cli import main

if __name__ == "__main__":
    main()
