"""Real contact logs: reading, measuring, shuffling and spreading on them."""
