"""Measuring a camera's warp, depth scale and noise."""
