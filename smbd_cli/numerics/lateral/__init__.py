"""What neighbouring traces tell: noise, dip and denoising."""
