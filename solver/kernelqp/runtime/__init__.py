"""What compiled code stands on: its marks, its types and memory, its library, and the hooks of whoever calls it."""
