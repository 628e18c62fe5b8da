"""Grids of simulations, on threads or a cluster, with a store that survives a crash."""
