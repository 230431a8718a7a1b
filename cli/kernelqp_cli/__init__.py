"""The `kernelqp` command."""
