"""HyperJump: brackets that a model fills, orders and cuts short."""
