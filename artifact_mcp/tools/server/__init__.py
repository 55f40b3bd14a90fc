"""All of the MCP door that is no tool: the handshake, the transports, schemas, resources and the registry."""
