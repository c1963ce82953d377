"""An invented country, and a portfolio of its annuitants."""
