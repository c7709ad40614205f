"""The group level. `level.run_group_level` lists its steps."""
