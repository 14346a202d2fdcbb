"""An operator who sees only some days, and the values of storage and budgets that guide it."""
