"""A sensor's figures from ordinary frames of any scene.

- The quantizer comes from the gaps between the depths that occur.
- The noise in each tile of 32 px, and its correlation, come from second differences at lags of 1 to 32 px, which vanish
  on planes. A small learned network weighs them, and says how sure it is.
- Noise against depth is fitted to the tiles of recent frames, in which those far above the quietest count as clutter.
- The fixed share comes from the difference of two frames, in which a still scene cancels. What is fixed beyond a real
  camera's share is taken for shape.
- Very large relief, as with the projector off, counts as noise once it fails to recur in the next frame.
- Gravel is shape if all of it recurs at another place in the next frame. So is any relief of unrounded frames that
  repeat exactly, as a simulator's do.
"""
