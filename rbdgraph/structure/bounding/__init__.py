"""Guaranteed intervals, for cores that are too large to solve exactly."""
