"""Speed, as ratios measured in one run. Each module with a ``measure`` function is a section."""
