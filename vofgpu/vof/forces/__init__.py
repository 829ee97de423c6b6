"""What the interface does to the flow: surface tension, and its share of the weight."""
