"""What people see: the back office, the public board and the demo. It may call every other app."""
