"""The `rows` method: the estimate of Zhang et al. (IEEE TIP 2022), one pixel row at a time.

`scan.py` reads as the paper's steps. This departs from the paper as follows:

- Lengths are metres, and there are disparity and uniform quantizers beside the paper's logarithmic one, since real
  stereo steps grow with the square of depth.
- The pre-filter's range is the layer's deviation, kept within 2.5 to 3 noise sigmas, and it filters across layer
  borders. A wide layer would blur its edges, and borders would terrace a floor.
- A row is solved whole, each pixel with its layer's variance, so that the layers leave no seams.
- The likelihood's exact gradient is taken at every step, and bins narrower than sigma count as Gaussian. The paper's
  -ln(a x + b) holds only nearby, and its argument can reach zero.
- Sigma is at least a fifth of a bin, as descent stalls on a box-shaped likelihood.
- The interpolation's normaliser is differentiated too, or the Jacobian would be wrong.
- Pre-filtered views that are over two sigmas apart are not matched, since real scenes have occlusion.
- The likelihood's curvature is in the Gershgorin bound, as it is not small where the prior is weak. Each pixel takes
  the step of its own disc, since noise varies a hundredfold along a row.
- Features are scaled, the metric's trace is fixed, and half of it stays on the starting metric. The minimum is at
  infinity otherwise, and the first 30 rows need a metric.
- For speed, the metric takes Frank-Wolfe steps on 3000 edges every 30 rows, features come from the pre-filtered depth,
  and normals from differences that are one-sided at edges.
- The paper gives no g1, g2, h and sigma_s. They are tuned to 1e4, 5e3, 1 and 0.7, with a prior weight of at least 12 /
  variance, so that quiet sensors gain too.
"""
