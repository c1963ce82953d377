"""One theme, and the few kinds of chart from which every figure is made."""
