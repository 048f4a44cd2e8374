"""One verdict on the copy, for the command, the page and the metrics."""
