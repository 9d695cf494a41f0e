"""The user's side: messages, corrections and protection levels."""
