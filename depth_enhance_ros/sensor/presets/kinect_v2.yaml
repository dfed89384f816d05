# Kinect v2 at 512x424. The axial noise on a facing surface, 1.5 - 0.5 z + 0.3 z^2 mm, as it is widely quoted from
# Fankhauser et al., "Kinect v2 for Mobile Robot Navigation: Evaluation and Modeling", 2015. The correlation is an
# estimate: each pixel measures by itself, and the driver filters lightly. Whole millimetres are noticed as they come.
format: 1
name: kinect_v2
range: {min: 0.1, max: 20.0}
noise: {alpha: 0.0003, mu: -0.833, kappa: 0.00129, correlation: 0.7}
quantizer: {kind: uniform, step: 0.00001}
