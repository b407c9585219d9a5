"""The inputs that a campaign varies, and their mapping to the unit cube."""

from campaign.space._space import Box, Input, Space

__all__ = ["Box", "Input", "Space"]
