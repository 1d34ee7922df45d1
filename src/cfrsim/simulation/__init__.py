"""Replicates, random streams and estimates."""
