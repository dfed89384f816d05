"""What a camera sends. The kinds are named as the node's topics are, after NAME/."""

DEPTH, INFO, COLOR, AMPLITUDE = "image_rect", "camera_info", "image_color", "image_amplitude"
COLOR_INFO = "color_info"  # the CameraInfo beside the colour images

Topics = dict[tuple[str, int], str]  # by kind and camera; what is not there will not come
