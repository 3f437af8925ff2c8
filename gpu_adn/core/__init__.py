"""The foundations: the random stream, records, fixed point, checks and the machine's limits."""
