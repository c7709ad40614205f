"""Arguments, configuration files, progress and exit codes."""
