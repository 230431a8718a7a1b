"""The interior-point methods, and the Newton system that they share."""
