"""Replies, travel, the alert rule and survival. Arrays only, no geography."""
