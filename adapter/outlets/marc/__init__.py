"""MARC 21 bibs and holdings, laid out by a profile, as ISO 2709 or MARCXML."""
