"""Acoustic training."""
