"""Compiling the kernels before the first frame."""
