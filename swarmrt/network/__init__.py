"""Sockets, addresses, keys and admission."""
