"""Projection, zones, density surfaces, sampling and volunteers in range."""
