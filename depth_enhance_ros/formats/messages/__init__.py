"""sensor_msgs as arrays and dicts of fields."""
