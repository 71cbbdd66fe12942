"""What the standard says: fields, codes and text."""
