"""Fits the community model to a contact log."""
