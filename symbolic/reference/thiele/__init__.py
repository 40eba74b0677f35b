"""Payments that depend on reserves: Thiele's and Norberg's equations, solved backwards from the last payment."""
