"""What the nodes say to each other: records, topics, and the Component that handles them."""
