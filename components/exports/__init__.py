"""Results as files. The page and the command line write the same ones."""
