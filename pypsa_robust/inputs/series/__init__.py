"""Files of time series: `detect` says how to read one, and `read` follows that `ReadSpec`."""
