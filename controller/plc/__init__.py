"""The PLC: one handshake, over a small transport for each protocol."""
