"""Spikes and sharp waves that follow only some pulses, from 100 ms on."""
