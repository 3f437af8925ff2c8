"""Analyses of a process's results: thresholds, prevalence, incidence and trees of infection."""
