"""Depth images, intrinsics and captures on disk."""
