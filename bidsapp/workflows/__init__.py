"""The participant and group levels: what runs, in what order, on which workers."""
