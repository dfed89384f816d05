"""The learners of the package's .npz files."""
