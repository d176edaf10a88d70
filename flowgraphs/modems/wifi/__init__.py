"""The receivers of IEEE 802.11b."""
