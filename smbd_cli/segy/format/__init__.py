"""What the SEG-Y standard says of fields, codes, samples and text."""
