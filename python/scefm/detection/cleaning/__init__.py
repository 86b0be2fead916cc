"""Takes other stations' signals, and samples that cannot be trusted, out of the fit."""
