"""Departments above tenants: what they are entitled to, their bounds, and the market within those."""
