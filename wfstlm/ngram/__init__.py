"""Counting and smoothing, over a whole order at a time."""
