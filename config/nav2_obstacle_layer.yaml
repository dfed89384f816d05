# One depth camera in Nav2's local costmap; docs/nav2.md explains it. Give this file to enhance_node as it is, and
# copy the second section into your Nav2 parameters. For each further camera, add its two sources to both layers.
/**/enhance_node:
  ros__parameters:
    cloud:
      frame: base_link
      obstacle_height: 0.02  # above the ground that the camera sees
      drop_depth: 0.06  # a step down of more than this is an obstacle too
      max_range: 4.0
      clearing_range: 4.0  # the same, so that whatever lies beyond clears
      clear_missing: false  # true if the camera sends 0 where nothing is in range
      voxel_size: 0.025  # half a cell of the costmap
      max_rate: 10.0
      speckle_size: 20

local_costmap:
  local_costmap:
    ros__parameters:
      # Add both layers to your own list, before the inflation. In a lidar's layer, its rays would clear low obstacles.
      plugins: ["depth_layer", "depth_near_layer", "inflation_layer"]
      # Remembers the low things and drops that the robot drives up to, also once they have passed under the view.
      depth_layer:
        plugin: "nav2_costmap_2d::ObstacleLayer"
        min_obstacle_height: -10.0  # the node has chosen the obstacles, and the floor may lie below odom's origin
        observation_sources: left_marking left_clearing
        left_marking:
          topic: /enhanced/left/low_obstacles
          data_type: PointCloud2
          marking: true
          clearing: false
          expected_update_rate: 0.5  # seconds without a cloud after which Nav2 stops
          min_obstacle_height: -10.0
          max_obstacle_height: 2.0
          obstacle_max_range: 2.0
        left_clearing:
          topic: /enhanced/left/clearing
          data_type: PointCloud2
          marking: false
          clearing: true
          expected_update_rate: 0.5
          min_obstacle_height: -10.0  # points outside these heights would cast no ray, and the floor's must
          max_obstacle_height: 10.0
          raytrace_min_range: 0.7  # beyond where the camera's view of the floor begins
          raytrace_max_range: 2.5
      # Shows every obstacle, also the nearest, until the camera sees that it has gone.
      depth_near_layer:
        plugin: "nav2_costmap_2d::ObstacleLayer"
        min_obstacle_height: -10.0
        observation_sources: left_marking left_clearing
        left_marking:
          topic: /enhanced/left/obstacles
          data_type: PointCloud2
          marking: true
          clearing: false
          expected_update_rate: 0.5
          min_obstacle_height: -10.0
          max_obstacle_height: 2.0
          obstacle_max_range: 2.0
        left_clearing:
          topic: /enhanced/left/clearing
          data_type: PointCloud2
          marking: false
          clearing: true
          expected_update_rate: 0.5
          min_obstacle_height: -10.0
          max_obstacle_height: 10.0
          raytrace_max_range: 2.5
      inflation_layer:
        plugin: "nav2_costmap_2d::InflationLayer"
