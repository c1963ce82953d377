"""An extract of annuity records: read it, clean it, describe it, or simulate one."""
