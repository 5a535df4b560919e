"""Loads that change from cycle to cycle: counting them, the growth that they cause, and when they break a part."""
