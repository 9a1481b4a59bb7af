"""A model on QICS's own cones, in place of blocks. Like any solver's, its answer is a guess."""
