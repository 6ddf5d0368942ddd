"""Line a second table, or a few labels, up with the first table."""
