"""The workloads of `majorcom bench`, and the harness that times them."""
