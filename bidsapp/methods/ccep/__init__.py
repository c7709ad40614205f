"""Cortico-cortical evoked potentials (Trebaul et al. 2018)."""
