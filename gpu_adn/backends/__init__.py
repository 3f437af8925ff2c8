"""Back ends turn tasks into integer tallies. All of them give the same bits."""
