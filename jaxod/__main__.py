"""`python -m jaxod`."""

from jaxod._cli.main import main

main()
