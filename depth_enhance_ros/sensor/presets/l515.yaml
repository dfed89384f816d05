# RealSense L515 at 640x480. What `auto` estimates from two frames of github.com/BhavyanshM/MapSenseROS.
# Whole millimetres are noticed as they come.
format: 1
name: l515
range: {min: 0.1, max: 20.0}
noise: {alpha: 0.00052, mu: 0.0, kappa: 0.00059, correlation: 2.4}
quantizer: {kind: uniform, step: 0.00001}
