"""Simulated tenants, driven through the same epoch step that the service runs."""
