"""The Green operator: kernel tables, their convolution and the far field."""
