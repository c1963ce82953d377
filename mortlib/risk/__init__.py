"""How wrong the reserve could be, by estimation, trend, chance and other choices; and the margin for it."""
