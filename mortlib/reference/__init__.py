"""National mortality: population data, models, projection and the choice among them."""
