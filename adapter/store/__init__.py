"""The only place that knows SQL dialects."""
