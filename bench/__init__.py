"""Benchmarks against peers. Start them with bench/run."""
