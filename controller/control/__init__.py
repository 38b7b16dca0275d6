"""The step: `(state, readings, now) -> (state, decision)`. It does no I/O and reads no clock."""
