# Corrections of the cameras' given poses and depth, for the parameter `corrections`. Each list holds a rotation
# vector and a shift in the camera's optical frame, the share to add to its depth, and the terms of a smooth warp.
format: 1
cameras:
  # 0.38 degrees, 16.5 mm, scale 0.9979, warp 0.82%
  "left": [0.002419, 0.005751, 0.002313, -0.013032, 0.009054, 0.004464, -0.002148, 0.001162, 0.000365, 0.000196, 1.4e-05, 0.000219, -0.001473, -0.00023, -0.000431, 0.000379, 1.9e-05, -0.000115, -0.000782, -0.00023, 6e-06, -0.000153, 0.000579, 0.000374, -0.001807, -0.001195, -9.7e-05, -0.000199, 8.5e-05, 7.5e-05, 0.001059, -0.000539, -0.000169, 0.000817, 0.000229, 0.000207]
