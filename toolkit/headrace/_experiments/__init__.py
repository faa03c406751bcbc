"""Measure fronts, and compare algorithms."""
