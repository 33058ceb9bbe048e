"""What the operator's commands do. They speak HTTP only, and load no numeric library."""
