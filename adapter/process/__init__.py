"""What a running process needs: threads, back-off, logs and metrics."""
