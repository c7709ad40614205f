"""What a method is to the rest of stimconn."""
