"""Pixel encodings that both messages and files use."""
