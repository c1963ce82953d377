"""What the columns, codes and units of an insurer's file mean."""
