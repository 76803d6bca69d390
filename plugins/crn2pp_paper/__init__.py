"""The preset "paper": Huang and Huls's four stages, with only the repairs that they need."""
