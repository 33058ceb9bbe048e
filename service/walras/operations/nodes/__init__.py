"""A cluster's nodes, from a table, from `sinfo` or from Kubernetes, and their sums."""
