"""Activations: who acts in a stretch of steps, and in what order."""
