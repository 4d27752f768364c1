"""Arithmetic on curves of any kind: smoothing, filling and separating. It judges nothing."""
