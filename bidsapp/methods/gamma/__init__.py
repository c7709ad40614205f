"""Stimulation-induced gamma (SIGNI; Crowther et al. 2019)."""
