"""Compares the copy with Sierra, and reads again what differs."""
