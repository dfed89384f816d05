import sys

from .executables import depth_enhance

sys.exit(depth_enhance())
