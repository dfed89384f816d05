"""Where each camera stands when it takes an image: by parameters, CameraInfo or TF."""
