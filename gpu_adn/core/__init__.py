"""What all else is built on: the stream, records, fixed point, checks and the machine's limits."""
