"""How the optimum is searched for and proved."""
