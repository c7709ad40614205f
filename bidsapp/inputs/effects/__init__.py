"""What clinicians noted of each stimulation: effects, silence, afterdischarges and seizures."""
