"""Signal files, read by windows. One module for each format."""
