"""Measures, null models and processes on contact logs."""
