"""`refine`: estimating and correcting the small errors of the cameras' calibration."""
