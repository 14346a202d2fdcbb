"""Pathways: what to build in each of several horizons, robust at every step."""
