"""One module per method: arrays and frozen parameters in, tables out."""
