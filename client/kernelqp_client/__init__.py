"""The Python SDK for a kernelqp service."""
