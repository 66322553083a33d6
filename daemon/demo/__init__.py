"""What `planckd demo` and `planckd simulate` need beyond the simulator. The daemon imports none of it."""
