"""Regulators that hold their input between samples, and filters that take samples."""
