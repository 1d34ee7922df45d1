"""Pages and output files."""
