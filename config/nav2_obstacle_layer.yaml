# One depth camera in Nav2's local costmap; docs/nav2.md explains it. Give this file to enhance_node as it is, and
# copy the second section into your Nav2 parameters. For each further camera, add its two sources.
/**/enhance_node:
  ros__parameters:
    cloud:
      max_range: 4.0
      clearing_range: 4.0  # the same, so that whatever lies beyond clears
      clear_missing: false  # true if the camera sends 0 where nothing is in range
      stride: 2
      max_rate: 10.0
      speckle_size: 20
      remove_flying: true

local_costmap:
  local_costmap:
    ros__parameters:
      plugins: ["depth_layer", "inflation_layer"]  # add depth_layer to your own list, before the inflation
      depth_layer:  # a layer of its own, or a lidar's rays would clear what lies below them
        plugin: "nav2_costmap_2d::ObstacleLayer"
        observation_sources: left_marking left_clearing
        left_marking:
          topic: /enhanced/left/points
          data_type: PointCloud2
          marking: true
          clearing: false
          min_obstacle_height: 0.02  # above the floor, with room for the error of the camera's pitch
          max_obstacle_height: 2.0
          obstacle_max_range: 2.0
        left_clearing:
          topic: /enhanced/left/clearing
          data_type: PointCloud2
          marking: false
          clearing: true
          min_obstacle_height: -10.0  # points outside these heights would cast no ray, and the floor's must
          max_obstacle_height: 10.0
          raytrace_min_range: 0.35  # where the camera's view of the floor begins
          raytrace_max_range: 2.5
      inflation_layer:
        plugin: "nav2_costmap_2d::InflationLayer"
