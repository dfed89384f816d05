"""The parameters of the node and the commands, and the files that they name."""
