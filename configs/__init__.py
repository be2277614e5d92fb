"""Shipped profiles, missions and attack scripts."""
