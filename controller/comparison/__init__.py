"""Simulates a cell on virtual time under several policies, and says which of them produces most."""
