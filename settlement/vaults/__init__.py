"""Vaults: deploying them, crediting what arrives in them, and letting their owners leave."""
