"""Wires the parts together, and runs them: as a service, once, or as a demo."""
