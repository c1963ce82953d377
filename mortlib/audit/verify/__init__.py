"""`mortlib verify`: a run checked from its public files alone, with a module for each kind of file."""
