"""The processes of a deployment: embedded services, the three roles, and what supervises them."""
