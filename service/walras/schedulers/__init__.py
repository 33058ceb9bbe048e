"""Clients of the API that enforce allocations in a scheduler, and collect feedback from Prometheus."""
