"""Corpora and vocabularies."""
