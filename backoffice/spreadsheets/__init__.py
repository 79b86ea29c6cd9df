"""Reading markets from spreadsheets, as people and their programs save them."""
