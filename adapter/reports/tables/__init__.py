"""Builds the reporting tables from the copy."""
