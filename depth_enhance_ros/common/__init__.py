"""Argument checks, size limits, atomic writes, text and YAML reading, and compiler options."""
