"""One module per group of workloads."""
