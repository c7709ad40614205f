"""The participant level. `level.run_participant_level` lists its steps."""
