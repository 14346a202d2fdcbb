"""A compiled dual simplex method for warm starts, where HiGHS spends most time on setting up."""
