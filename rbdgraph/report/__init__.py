"""Text, drawings, plots and HTML. Knows nothing of how things were solved."""
