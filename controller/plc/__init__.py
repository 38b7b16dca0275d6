"""The PLC, over OPC UA."""
