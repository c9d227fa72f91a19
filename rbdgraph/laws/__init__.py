"""One element over time. Knows nothing of diagrams."""
