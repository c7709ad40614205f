"""One package for each method: arrays and frozen parameters in, tables out."""
