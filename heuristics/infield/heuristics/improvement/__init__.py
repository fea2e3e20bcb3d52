"""Moves, and the local search and annealing that try them."""
