"""Which channels are bad, and how much each one spikes."""
