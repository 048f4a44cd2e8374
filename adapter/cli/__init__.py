"""Thin commands. Each imports the database or HTTP only when it runs, so help is quick."""
