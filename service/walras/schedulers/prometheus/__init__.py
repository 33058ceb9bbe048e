"""Prometheus: query results as feedback."""
