"""Tables in, tables out: connections, effects, variability and models."""
