"""Processes: their tables, the presets, the initial nodes, and the rule in plain Python."""
