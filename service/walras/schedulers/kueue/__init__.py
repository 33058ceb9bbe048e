"""Kueue: quotas in ClusterQueues, and demand from Workloads."""
