"""PyTorch stand-ins for simulations: arrays in, arrays out.

Nothing is imported here, so that a module without torch stays quick to load.
"""
