"""The transport for Modbus TCP."""
