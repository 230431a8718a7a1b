"""What second-order cones add to the method."""
