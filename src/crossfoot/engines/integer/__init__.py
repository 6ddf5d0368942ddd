"""Rounding under any linear relations: the integer program behind tables that are no network."""
