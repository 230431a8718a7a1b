"""Bytes to problems and back: JSON, MessagePack, MPS, LP, CBF, .mat and .npz, packed or not."""
