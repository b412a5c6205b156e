"""What neighbouring sensors say about each other, through the joint that they share."""
