"""`make demo`: simulated cameras and the node, as processes."""
