"""Turns the solver's marked functions into shared libraries. It runs when a wheel is built, and is not part of one."""
