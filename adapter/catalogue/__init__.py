"""Reads the copy: transformables, their fields, the change feed and the Python API."""
