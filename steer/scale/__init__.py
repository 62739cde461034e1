"""What the scale is: who has a say in it, and every move that it makes."""
