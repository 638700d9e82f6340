"""Servers on 127.0.0.1 that stand in for instruments, so that the real drivers run without hardware."""
