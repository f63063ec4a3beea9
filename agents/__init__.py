"""The drone process and the fork server that starts it."""
