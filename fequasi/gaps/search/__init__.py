"""The search for gaps. Start with loop.py; docs/method.md explains the ideas."""
