"""The proof behind each status, checked on the user's own data."""
