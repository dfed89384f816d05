"""One module for each kind of image file. Each leaves the decoding to a library, and gives a `Stack`."""
