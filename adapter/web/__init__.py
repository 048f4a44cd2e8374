"""The status page, the record page, the JSON API, health and metrics. All of it only reads."""
