"""Measures and null models of contact logs."""
