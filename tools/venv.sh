#!/usr/bin/env bash
# Usage: tools/venv.sh FOLDER default|oldest|newest|kilted|colcon
# default uses a sourced ROS if there is one, else PyPI's Jazzy builds, and goes without ROS where PyPI has none.
# newest has no ROS. The others use PyPI's builds.
set -euo pipefail
folder=$1 flavour=$2
with_ros_wheels=(3.12 3.11 3.10) without_them=(3.15 3.14 3.13)

# Prints the first Python found with one of the given versions.
find_python() {
  for version in "$@"; do
    for python in "${PYTHON:-python3}" "python$version" "${PYENV_ROOT:-$HOME/.pyenv}/versions/$version".*/bin/python; do
      if [[ $("$python" -V 2>/dev/null) == "Python $version."* ]]; then
        echo "$python"
        return
      fi
    done
  done
  echo "This needs one of Python $*. Install one, or name it: make PYTHON=/path/to/python" >&2
  return 1
}

has_ros_wheels() {
  [[ $("$1" -V 2>/dev/null) =~ \ 3\.1[012]\. ]]
}

create() {
  "$python" -m venv --clear "$@" "$folder" ||
    { echo "Debian and Ubuntu keep venv in the package python3-venv." >&2 && exit 1; }
}

install() {
  "$folder/bin/python" -m pip install --quiet "$@" "${pins[@]}"
}

humble=(numpy==1.21.5 scipy==1.8.0 numba==0.55.1 pillow==9.0.1 matplotlib==3.5.1)
python=${PYTHON:-python3} distro='' pins=()
if [[ $flavour == oldest ]]; then
  python=$(find_python 3.10) pins=("${humble[@]}")
  create
  wanted=(-e '.[jazzy,test]')
elif [[ $flavour == colcon ]]; then
  python=$(find_python 3.10) pins=("${humble[@]}")
  create
  wanted=(setuptools==59.6.0 PyYAML tqdm pytest hypothesis colcon-{ros,bash,recursive-crawl})
  wanted+=('ros-jazzy-rclpy[fastrtps]==7.1.6' ros-jazzy-{sensor-msgs,diagnostic-msgs,std-srvs}==5.3.6)
elif [[ $flavour == kilted ]]; then
  python=$(find_python 3.12) distro=kilted
  create
  wanted=(-e '.[kilted,test]')
elif [[ $flavour == newest ]]; then
  python=$(find_python "${without_them[@]}" "${with_ros_wheels[@]}")
  create
  wanted=(-e '.[test]')
elif [[ -n ${ROS_DISTRO:-} ]] && "$python" -c 'import rclpy' 2>/dev/null; then
  # ROS's compiled modules need the NumPy that they were built with.
  pins=("numpy==$("$python" -c 'import numpy; print(numpy.__version__)')")
  create --system-site-packages
  wanted=(-e '.[dask,test,dev]' 'coverage>=7.6.1')  # numba cannot be imported beside the older one that ROS brings
else
  if [[ -z ${PYTHON:-} ]] && ! has_ros_wheels "$python"; then
    python=$(find_python "${with_ros_wheels[@]}" "${without_them[@]}")
  fi
  create
  if has_ros_wheels "$python" && [[ $(uname -sm) == "Linux x86_64" ]]; then
    distro=jazzy
  else
    echo "ROS is left out, as PyPI has it only for Python 3.10 to 3.12 on x86-64 Linux." \
      "The library, bags and files will work here; the nodes need a sourced ROS." >&2
  fi
  wanted=(-e ".[${distro:+$distro,}dask,test,dev]")
fi

echo "Installing into $folder, with $("$python" -V); this takes a minute or two."
"$folder/bin/python" -m pip install --quiet --upgrade pip
install "${wanted[@]}"
if [[ $flavour != colcon ]]; then
  install --only-binary :all: pyrealsense2 2>/dev/null ||
    echo "pyrealsense2 is left out, as pip found no wheel for this machine. realsense_node needs it." >&2
fi
if [[ -n $distro ]]; then
  bash "$(dirname "$0")/tf2_msgs.sh" "$folder" "$distro" ||
    echo "tf2_msgs could not be built, which needs g++, make and Python's headers. The node will not read TF." >&2
fi
