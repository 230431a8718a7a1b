"""Bytes to problems and back: JSON, MessagePack and MPS, gzipped or not."""
