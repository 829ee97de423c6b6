"""Fresh installs outside the checkout, so that what we advertise is what is tested. See `__main__`."""
