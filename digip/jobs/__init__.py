"""Background work that survives a crash. `policies` has a row for each job, and `turns` runs any of them."""
