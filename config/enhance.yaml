# A parameter file for a costmap, to start from. `depth-enhance bag --params` reads it too.
/**/enhance_node:
  ros__parameters:
    sensor: auto
    temporal: true
    cloud:
      max_range: 4.0
      stride: 2
      max_rate: 10.0
      speckle_size: 20
      remove_flying: true
