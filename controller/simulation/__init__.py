"""A plant that moves jobs and keeps its own physical truth, on real or virtual time."""
