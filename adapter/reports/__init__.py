"""Hands the copy to people: reporting tables and reports."""
