"""A simulated plant, its PLC, and the closed loop around them. Only the `pump-sim` command is public."""
