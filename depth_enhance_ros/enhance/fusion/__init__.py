"""Averaging other observations of the same surface, from earlier frames and other cameras, into a view's."""
