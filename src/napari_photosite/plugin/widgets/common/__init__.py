"""What the widgets of several subjects share."""
