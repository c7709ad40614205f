"""The change in band power from before a train to after it."""
