"""What drives or measures the product."""
