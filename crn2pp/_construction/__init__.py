"""The mathematics that stages share, each piece with its witness.

Steps, the paper's four operations, the self-product and followers.
"""
