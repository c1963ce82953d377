"""How wrong the reserve could be: refits, trend, chance, other choices, prudence, and the yearly follow-up."""
