"""A run, with its history and checkpoint, and the methods that search for the optimum."""
