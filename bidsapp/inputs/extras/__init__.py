"""Files that users bring to the group level."""
