"""Questions answered with the simulator, one per command."""
