"""Reads a user's file or table as a contact log, or as a value for each node."""
