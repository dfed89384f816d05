# Azure Kinect at 640x576, on the depth camera's own grid. What `auto` estimates from the one frame of the sample
# recording in github.com/etiennedub/pyk4a. Whole millimetres are noticed as they come.
format: 1
name: azure_kinect
range: {min: 0.1, max: 20.0}
noise: {alpha: 0.00053, mu: 0.0, kappa: 0.00043, correlation: 2.1}
quantizer: {kind: uniform, step: 0.00001}
