"""Deaths and exposures, crude rates, smoothing and tests of fit."""
