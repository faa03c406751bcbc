"""Measure a front, and recommend one of its solutions."""
