"""The functions that users call, from their arguments to a `Result`."""
