"""The measurements behind docs/results.md, one to a module. `timing` holds the loop that they share."""
