"""Add-ons for game engines, the retargeting that they share, and what puts them in place."""
