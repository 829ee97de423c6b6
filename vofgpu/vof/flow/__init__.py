"""The velocity and the pressure, and what advances them."""
