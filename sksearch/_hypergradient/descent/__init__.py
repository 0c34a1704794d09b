"""The outer optimiser. It sees points, values and gradients, and knows of no data or model."""
