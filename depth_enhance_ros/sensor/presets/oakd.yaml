# OAK-D at 640x360, with whole-pixel disparity; leave a camera in subpixel mode to `auto`.
# `depth-enhance calibrate` on four frames of a still card in github.com/luxonis/depthai-experiments.
format: 1
name: oakd
range: {min: 0.1, max: 20.0}
noise: {alpha: 0.0036, mu: 0.0, kappa: 0.0003, correlation: 2.0}
quantizer: {kind: disparity, step: 0.0333, offset: 0.0}
