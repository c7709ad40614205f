"""Tables and waveforms in, HTML and figures out."""
