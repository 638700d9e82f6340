"""What gets tested: compensators, protection elements and the relay that runs them."""
