"""From enhanced views to images and clouds."""
