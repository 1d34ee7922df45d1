"""Simulate how alerting community first responders works across a real city."""
