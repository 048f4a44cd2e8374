"""Keeps indexes in Elasticsearch or OpenSearch equal to the copy."""
