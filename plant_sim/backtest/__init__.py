"""The closed loop on virtual time, the baselines, the bills and the report."""
