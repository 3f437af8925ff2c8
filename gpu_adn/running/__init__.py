"""Runs a job: parcels go to a back end, and what comes back goes to the store."""
