"""The lock that every reader and writer of netCDF files holds."""

import threading

#: The netCDF library may be entered by one thread at a time.
NETCDF_LOCK = threading.RLock()
