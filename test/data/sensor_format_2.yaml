# A stored file of format 2. Every later release must read it as it is.
format: 2
name: stored
range: {min: 0.2, max: 12.0}
noise: {alpha: 0.002, mu: -0.25, kappa: 1.0e-05, correlation: 2.5, fixed_share: 0.4}
quantizer: {kind: disparity, step: 0.0009, offset: 0.0001}
