"""When the pulses and trains came, and when the recording is at rest. Start at `settling`."""
