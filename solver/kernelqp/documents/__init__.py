"""The Pydantic documents that files, the service and the client exchange. Each is defined here once."""
