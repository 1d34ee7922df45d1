"""`python -m cfrsim`, for installs whose scripts folder is not on the path."""

from cfrsim.cli.app import main

main()
