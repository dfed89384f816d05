"""Learning one camera's warp from the planes in its ordinary frames.

1. Views. A frame is kept if a quarter of it differs by 8% from each of up to 48 earlier ones, other than by coming
   nearer as a whole. Regions are grown into planes on a coarse grid.
2. Fit. Least squares flattens all planes at once, and is repeated with the planes that the warp then shows. Where
   under three views show a plane, it fades to 0.
3. Check. Each quarter of at least eight views is corrected with the warp of the others. That must lower the planes'
   squared misfit by 4%, and lower it in three of the quarters.
"""
