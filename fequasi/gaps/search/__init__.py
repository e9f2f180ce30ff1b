"""The search for gaps. Start with loop.py; docs/search.md explains the ideas."""
