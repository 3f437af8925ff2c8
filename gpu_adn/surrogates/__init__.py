"""Fitted models, their config files, and the logs that they make."""
