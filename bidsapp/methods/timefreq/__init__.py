"""Power and phase locking up to a second after single pulses."""
