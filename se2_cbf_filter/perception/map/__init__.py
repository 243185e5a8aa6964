"""What all sensors feed: remembered points, free space, and the ellipses that cover the points."""
