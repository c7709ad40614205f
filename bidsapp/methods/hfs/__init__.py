"""Responses during high-frequency trains of alternating polarity (Barborica et al. 2022)."""
