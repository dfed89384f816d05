"""A vector type for numba, and the memory layout of images that suits it."""
