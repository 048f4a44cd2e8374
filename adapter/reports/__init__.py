"""Hands the copy to people: reporting tables, the lists made from them, and their files."""
