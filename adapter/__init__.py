"""An exact, joined, current copy of a Sierra catalogue in SQL."""
