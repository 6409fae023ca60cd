"""Non-negative matrix factorisation and its relatives."""
