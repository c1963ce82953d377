"""From an experience and its references to closed tables: methods, amounts, credibility, closure and the choice."""
