"""The paper's inequalities. Users reach them as `pypsa_robust.constraints`."""
