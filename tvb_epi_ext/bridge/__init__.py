"""From a checked model to TVB classes, and the registry that finds model files."""
