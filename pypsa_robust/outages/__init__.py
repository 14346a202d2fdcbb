"""Plan a design against forced outages, until fresh draws confirm its standard."""
