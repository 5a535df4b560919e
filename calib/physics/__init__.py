"""Equations only, in m, MPa, MPa·√m, K, s and cycles."""
