"""The statistics of a process in time: its density, correlation, spectra and passage times."""
