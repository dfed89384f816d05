"""A sensor's figures from ordinary frames of any scene."""
