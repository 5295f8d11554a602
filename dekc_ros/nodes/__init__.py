"""A thin file per executable."""
