"""What follows from the results of a process."""
