"""What the user describes, immutable and in SI. No solver code."""
