"""The set of all optima, and that of all prices: their vertices and their extent, by linear programs of our own."""
