"""The solver for population models: `ode` follows the shares, and `values` values payments on them."""
