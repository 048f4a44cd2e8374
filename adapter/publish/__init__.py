"""What downstream systems read: transformables, the feed, exports, the webhook and reports."""
