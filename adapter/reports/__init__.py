"""Hands the copy to people: finding a record, reporting tables and reports."""
