"""Text and spreadsheets, as people save them."""
