"""Squared errors and squared hinges on wide sparse data, solved for one number per row.

The coefficients are Xᵀβ. On the active rows, which for a hinge are those within the margin,
(X Xᵀ + penalty / weights) β + intercept = targets. Elsewhere β is zero.
"""
