"""What may move the scale. Each input looks at a `View`, and proposes a `Move`."""
