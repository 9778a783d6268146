"""One folder for each corpus, with a Makefile and the script that prepares its data."""
