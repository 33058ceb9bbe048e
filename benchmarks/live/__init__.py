"""What the benchmarks of the live service share."""
