"""A fund's holdings, calibration, offsets and marks at a date."""
