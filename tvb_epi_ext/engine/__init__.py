"""Runs a TVB Simulator as one compiled loop."""
