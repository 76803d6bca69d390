"""What a protocol costs to simulate, and what makes it so."""
