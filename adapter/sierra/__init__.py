"""The only place that knows Sierra's HTTP and JSON."""
