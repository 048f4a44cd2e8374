"""OAI-PMH 2.0, by which discovery systems and union catalogues follow the copy."""
