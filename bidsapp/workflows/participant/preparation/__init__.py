"""From an open recording to blocks of clean trials."""
