"""What neighbouring traces tell: the noise, how to remove it, and the signal that was lost."""
