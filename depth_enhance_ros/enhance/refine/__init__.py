"""`refine`: estimating and correcting the small errors of a rig's calibration."""
