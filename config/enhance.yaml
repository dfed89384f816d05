# A parameter file to start from. `depth-enhance bag --params` reads it too. For Nav2, see nav2_obstacle_layer.yaml.
/**/enhance_node:
  ros__parameters:
    sensor: auto
    cloud:
      max_range: 4.0
      stride: 2
      max_rate: 10.0
      speckle_size: 20
