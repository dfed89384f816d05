"""From a job to enhanced views, and the checks on the way."""
