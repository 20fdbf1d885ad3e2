"""Crosshole traveltime tomography."""
