"""When to plan, the problem that the solver is given, and which pumps carry out its answer."""
