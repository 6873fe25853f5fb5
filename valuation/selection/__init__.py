"""Adverse-selection models: how much longer those who sell their policies live."""
