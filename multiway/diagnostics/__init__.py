"""How far to trust a result: the number of compounds, error bars and warnings."""
