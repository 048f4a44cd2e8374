"""What a running process needs: threads, back-off, logs, metrics and the system's quirks."""
