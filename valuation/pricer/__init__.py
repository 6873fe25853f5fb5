"""Policies on their dates to survival curves and cash flows. Trades and marks both come through here."""
