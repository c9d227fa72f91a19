"""Exact reliability of block diagrams and networks."""
