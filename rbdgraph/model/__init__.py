"""Attributes, units and terminals to a validated, immutable diagram."""
