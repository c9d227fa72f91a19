"""Bytes to networkx graphs. Knows nothing of probability."""
