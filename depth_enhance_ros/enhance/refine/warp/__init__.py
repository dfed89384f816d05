"""Learning one camera's warp from the planes in its ordinary frames."""
