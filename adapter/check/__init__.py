"""First contact: whether the settings work, and whether Sierra behaves as harvesting assumes."""
