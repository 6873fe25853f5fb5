"""Quotes, offers and what-if trades."""
