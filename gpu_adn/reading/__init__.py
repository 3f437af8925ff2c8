"""From a user's file or table to a contact log."""
