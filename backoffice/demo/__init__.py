"""What `exchange up --demo` shows: sample markets, one trade step by step, and light trading."""
