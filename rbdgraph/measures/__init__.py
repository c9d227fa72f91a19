"""Reliability, lifetime, availability, importance and bounds of a solved diagram."""
