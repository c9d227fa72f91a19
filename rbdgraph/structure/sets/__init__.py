"""Minimal path and cut sets: found, counted, ranked and summed without being listed."""
