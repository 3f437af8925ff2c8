"""What to simulate. Descriptions are frozen, and validated when they are built."""
