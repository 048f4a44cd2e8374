"""Finds bibs by what a person has in hand."""
