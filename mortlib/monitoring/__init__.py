"""The life of a certified table: its yearly follow-up and its renewal."""
