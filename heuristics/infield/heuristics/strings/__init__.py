"""A search for farms whose turbines take two cables at most, so that a feeder is a list."""
