"""Hands the copy to other systems."""
