"""Files to data frames: the only layer that knows an input format."""
