"""A dataset's recordings, with the sidecars and images that belong to each."""
