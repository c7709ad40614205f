"""Early evoked and spectral responses on four montages (Mitsuhashi et al. 2020)."""
