"""For developers, and not installed. Run each from the repository's root: `python -m tools.benchmarks.speed`."""
