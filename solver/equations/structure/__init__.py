"""What probing a model shows: its kernels' form, its boundaries, poles and prices."""
