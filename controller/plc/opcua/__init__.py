"""The transport for OPC UA."""
