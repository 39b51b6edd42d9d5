"""What the engines share where the data vary in time."""
