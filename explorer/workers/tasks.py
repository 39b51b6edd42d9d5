"""What the Run and Work–precision tabs compute in a worker."""
