"""What readers of several families need."""
