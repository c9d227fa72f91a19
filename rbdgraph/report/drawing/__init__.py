"""Pictures of diagrams: what to show, where to put it, and Graphviz to draw it."""
